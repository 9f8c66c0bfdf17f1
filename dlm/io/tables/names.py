"""What the usual column headings mean."""

import re
import unicodedata

_ROLES = {
    "year": "year years yr yrs yy calendar_year fishing_year ano anio annee jahr",
    "catch": "catch catches ct c",
    "removals": "landings landing discards discard removals harvest yield",
    "total": "total totals sum all grand_total total_catch catch_total total_removals",
    "stock": "stock stock_id stockid stock_name species",
    "fleet": "fleet fleets fishery gear sector",
    "label": "label name index_name survey_name series",
    "index": "index indices survey abundance_index",
    "value": "value values obs observation observed estimate cpue lpue abundance biomass bt",
    "log_se": "log_se logse se_log selog log_sd logsd sd_log sdlog ln_se se_ln sigma",
    "se": "se stderr std_err std_error standard_error sd",
    "cv": "cv cvs coefficient_of_variation",
    "timing": "timing",
    "month": "month",
    "other": "note notes comment comments remarks source unit units effort",
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names.split()}
ERROR_ROLES = ("log_se", "se", "cv")

_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_UNIT_SUFFIX = re.compile(r"_(t|mt|kg|kt|lb|lbs|tonnes|tons)$")


def simplify(text: str) -> str:
    """Lower case with no accents, and underscores between words."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[\W_]+", "_", plain).strip("_")


def role(heading: str) -> str | None:
    """What a column holds, or None for a heading such as the name of a fleet."""
    whole = simplify(heading)
    bare = _UNIT_SUFFIX.sub("", simplify(_BRACKETED.sub("", heading)))
    return _ROLE_OF.get(whole) or _ROLE_OF.get(bare)


def units(heading: str) -> str:
    """The units in a heading such as 'Catch (t)' or 'catch_kg', or nothing."""
    match = _BRACKETED.search(heading) or _UNIT_SUFFIX.search(simplify(heading))
    return match[1].strip() if match else ""


def error_role(heading: str) -> tuple[str, str] | None:
    """For 'trawl_cv' or 'SE trawl': the kind of error, and the simplified name it belongs to."""
    words = simplify(_BRACKETED.sub("", heading)).split("_")
    for size in (2, 1):
        for kind, owner in ((words[-size:], words[:-size]), (words[:size], words[size:])):
            if owner and _ROLE_OF.get("_".join(kind)) in ERROR_ROLES:
                return _ROLE_OF["_".join(kind)], "_".join(owner)
    return None
