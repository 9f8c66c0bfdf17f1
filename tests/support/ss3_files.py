"""A small simulated model in Stock Synthesis 3.30 format, with slots for tests to fill."""

from support.stocks import CATCH, YEARS


def line(value, phase=-1, prior="0 0 0", links="0 0 0 0 0 0 0", limits="-1000 1000"):
    return f"{limits} {value} {prior} {phase} {links}"


def lines(*values):
    return "\n".join(map(line, values))


DEFAULTS = {
    "version": "22",
    "source": "0",
    "all_priors": "0",
    "last_phase": "10",
    "retro": "0",
    "seasons": "1",
    "subseasons": "2",
    "sexes": "2",
    "catch_units": "1",
    "multiplier_flag": "0",
    "equilibrium_catch": "0",
    "survey_setup": "2 1 0 0",
    "survey_rows": "1990 7 2 900 0.2\n2000 7 2 500 0.2\n2010 7 2 650 0.2",
    "depletion_rows": "1981 1 3 1 0.00001\n2005 1 3 0.4 0.00001",
    "compositions": "0",
    "ages": "0",
    "settlement": "1 1 0",
    "blocks": "0",
    "biology_blocks": "",
    "q_blocks": "",
    "plus_group": "-998",
    "offsets": "1",
    "female_m": line(0.12),
    "female_l1": "0",
    "female_old_cv": "0.1",
    "males": lines(0, 0, 0, 0, 0, 0, 1.5e-5, 3),
    "multiplier": "",
    "stock_recruit": "3",
    "log_r0": line(7, phase=1),
    "deviations": "0 1990 2015 -1 0",
    "ballpark": "0 -1",
    "f_method": "1 0.9",
    "initial_f": "",
    "q_setup": "2 1 0 0 0 1",
    "depletion_q_setup": "3 1 0 0 0 0",
    "q_lines": line(0),
    "size_patterns": "1 0 0 0\n15 0 0 1\n0 0 0 0",
    "age_pattern": "0 0 0 0",
    "selectivity_lines": lines(32, 8),
    "adjustments": "",
    "last_lambda_phase": "1",
    "sd_offset": "1",
    "lambdas": "",
    "relative_f_basis": "1",
    "forecast_basis": "1",
    "averages": "0 0 0 0 0 0\n0",
    "rule": "3 0.4 0.1 0.9",
    "first_loop_with_deviations": "3",
    "catch_basis": "2",
    "caps": "",
    "fixed_catch": "",
}

TEMPLATES = {
    "starter.ss": "model.dat\nmodel.ctl\n{source} 0 1 0 0 0 {all_priors} 1 1 {last_phase}\n"
    "0 1 0 -1 -1 0 0.0001\n{retro}\n0 1 1 1 1 0 0 0\n3.30\n",
    "model.dat": "1981 2020\n{seasons}\n12 {subseasons} 1\n{sexes}\n30 1 3\n"
    "1 -1 1 {catch_units} {multiplier_flag} Trawl\n"
    "3 1 1 1 0 Survey\n3 1 1 1 0 Depletion\n-999 1 1 {equilibrium_catch} 0.01\n"
    + "".join(f"{year} 1 1 {catch} 0.01\n" for year, catch in zip(YEARS, CATCH, strict=True))
    + "-9999 0 0 0 0\n1 1 0 0\n{survey_setup}\n3 34 0 0\n{survey_rows}\n{depletion_rows}\n"
    "-9999 0 0 0 0\n0 0\n2 2 2 70\n{compositions}\n{ages}\n0 0 0 0 0 0\n999\n",
    "model.ctl": "#V3.30.{version}\n0 1 1 4 1 1 0\n1 {settlement}\n{blocks}\n1\n1 1 1 1 1\n"
    "0 1 -0.5 999\n"
    "{plus_group}\n0 0 0 1 0 1 0\n{offsets}\n{female_m}\n"
    + lines(
        "{female_l1}", 50, 0.15, 0.1, "{female_old_cv}", 1.5e-5, 3, 32, -0.368054872395805, 1, 0
    )
    + f"\n{{males}}\n{line(1)}\n{{multiplier}}\n{line(0.5)}\n{{biology_blocks}}\n"
    + "0 0 0 0 0 0 0 0 0 0\n"
    + f"{{stock_recruit}}\n0 0\n{{log_r0}}\n{lines(0.7, 0.6, 0, 0)}\n{{deviations}}\n"
    + "{ballpark}\n{f_method}\n{initial_f}\n{q_setup}\n{depletion_q_setup}\n-9999 0 0 0 0 0\n"
    + f"{{q_lines}}\n{line(0)}\n{{q_blocks}}\n"
    + "{size_patterns}\n{age_pattern}\n0 0 0 0\n0 0 0 0\n{selectivity_lines}\n0 0\n{adjustments}\n"
    "-9999 0 0\n{last_lambda_phase} {sd_offset}\n{lambdas}\n-9999 0 0 0 0\n0\n999\n",
    "forecast.ss": "1 2 0.5 0.4\n0 0 0 0 0 0 0 0 0 0\n{relative_f_basis}\n{forecast_basis}\n3 1\n"
    "{averages}\n{rule}\n"
    "3 {first_loop_with_deviations} 0 1 0\n2030 0 0 0 0 1 {catch_basis}\n{caps}\n"
    "-9999 -1\n-9999 -1\n-9999 -1\n2\n{fixed_catch}\n"
    "-9999 0 0 0\n999\n",
}


def write(folder, **changes):
    assert changes.keys() <= DEFAULTS.keys()
    folder.mkdir(parents=True, exist_ok=True)
    for name, template in TEMPLATES.items():
        (folder / name).write_text(template.format(**DEFAULTS | changes))
    return folder


#: The default model's biology parameters, in the order of a par file.
BIOLOGY = [0.12, 0, 50, 0.15, 0.1, 0.1, 1.5e-5, 3, 32, -0.368054872395805, 1, 0]
BIOLOGY += [0, 0, 0, 0, 0, 0, 1.5e-5, 3, 1, 0.5]


def write_par(folder, **changes):
    """The default model's par file, with some groups replaced or added."""
    groups = {
        "MGparm": BIOLOGY,
        "SRparm": [7.5, 0.7, 0.6, 0, 0],
        "Q_parm": [0, 0],
        "selparm": [32, 8],
    }
    text = (f"# {name}:\n{' '.join(map(str, v))}\n" for name, v in (groups | changes).items())
    (folder / "ss3.par").write_text("".join(text))
