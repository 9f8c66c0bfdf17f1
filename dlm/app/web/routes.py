"""What the workbench answers: pages, actions, uploads and downloads."""

import asyncio
import inspect
import io
import json
import time
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from dlm.app.actions import ACTIONS, perform
from dlm.app.web import pages
from dlm.app.workbench import Workbench
from dlm.common.errors import InputError
from dlm.common.files import MAX_FILE_BYTES, TOO_LARGE
from dlm.io.evaluation import run as evaluation
from dlm.io.evaluation.design import TRUTH_FILE
from dlm.io.outputs import RESULT_FILES

_STATIC = {"workbench.css": "text/css", "workbench.js": "text/javascript"}
#: Seconds: between looks for files that another program has changed; and until a page that waits
#: for news is sent as it is.
_LOOK_EVERY, _PATIENCE = 1, 20
#: A report has no scripts, and is kept apart from the workbench all the same.
_REPORT_POLICY = {
    "Content-Security-Policy": "sandbox allow-downloads; default-src 'none'; img-src data:; "
    "style-src 'unsafe-inline'"
}


def application(bench: Workbench, token: str, is_closing_fn: Callable[[], bool]) -> Starlette:
    """Every route. None of them takes a path from the request."""

    def rendered(step: str, is_visit: bool) -> str:
        with bench.lock:
            if is_visit:
                bench.notice = ""
            return pages.render(bench, step, token)

    def look_at_files() -> None:
        with bench.lock:
            bench.notice_changes()

    async def page(request: Request) -> Response:
        """With `after`, as soon as there is a later version than that one."""
        if (step := request.path_params.get("step", "data")) not in pages.STEPS:
            raise HTTPException(404)
        after, start = request.query_params.get("after"), time.monotonic()
        deadline = start + _LOOK_EVERY
        while after == str(bench.version):
            if is_closing_fn() or await request.is_disconnected():
                return Response(status_code=503)
            if time.monotonic() > deadline:
                if time.monotonic() > start + _PATIENCE:
                    break
                await run_in_threadpool(look_at_files)
                deadline = time.monotonic() + _LOOK_EVERY
            await asyncio.sleep(0.01)
        return HTMLResponse(await run_in_threadpool(rendered, step, after is None))

    def acted(action: str, place: str, values: Mapping[str, object]) -> Response:
        with bench.lock:
            is_done = perform(bench, action, place, values)
            return JSONResponse({"done": is_done, "version": bench.version})

    async def act(request: Request) -> Response:
        action, place = request.path_params["action"], request.query_params.get("place", "")
        if (body := await _body(request)) is None:
            return await run_in_threadpool(acted, "refuse", place, {"reason": f"It is {TOO_LARGE}"})
        try:
            if action == "add_file":
                values = {key: request.query_params[key] for key in ("slot", "name")}
            else:
                values = json.loads(body)
            for value in values.values():
                str.encode(value)
            given: dict[str, object] = values | ({"content": body} if action == "add_file" else {})
            inspect.signature(ACTIONS[action]).bind(bench, **given)
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise HTTPException(400, "That is not an action of the workbench.") from None
        return await run_in_threadpool(acted, action, place, given)

    def static(request: Request) -> Response:
        if (name := request.path_params["name"]) not in _STATIC:
            raise HTTPException(404)
        content = (Path(__file__).parent / "static" / name).read_bytes()
        return Response(content, media_type=_STATIC[name])

    def results(request: Request) -> Response:
        """Of a run, by its number, or of the evaluation."""
        owner, name = request.path_params["owner"], request.path_params["name"]
        try:
            with bench.lock:
                report, files = _results(bench, owner)
        except InputError as error:
            raise HTTPException(404, str(error)) from None
        title = owner if owner == "evaluation" else f"run-{owner}"
        if name == "results.zip":
            return Response(_zipped(files), headers=_attachment(f"{title}.zip"))
        if name != "report.html" or report not in files:
            raise HTTPException(404, "That report has not been written.")
        saving = _attachment(f"{title}-report.html") if "download" in request.query_params else {}
        return HTMLResponse(files[report], headers=_REPORT_POLICY | saving)

    return Starlette(
        routes=[
            Route("/", page),
            Route("/{step}", page),
            Route("/static/{name}", static),
            Route("/act/{action}", act, methods=["POST"]),
            Route("/results/{owner}/{name}", results),
        ]
    )


async def _body(request: Request) -> bytes | None:
    """None if it is over the readers' limit. The rest is not kept."""
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk[: MAX_FILE_BYTES + 1 - len(body)]
    except ClientDisconnect:
        raise HTTPException(400) from None
    return bytes(body) if len(body) <= MAX_FILE_BYTES else None


def _results(bench: Workbench, owner: str) -> tuple[str, dict[str, bytes]]:
    """The name of the report, and the content of each file that has been written."""
    if owner == "evaluation" and (started := bench.evaluations.latest):
        names = (*evaluation.RESULT_FILES, evaluation.EXPERIMENT_FILE, TRUTH_FILE)
        home, files = bench.folder.path(started.out), {}
    else:
        run = bench.runs.numbered(owner)
        names, home, files = RESULT_FILES, bench.runs.home(run), bench.runs.inputs(run)
    paths = [bench.folder.path(str(home / name)) for name in names]
    return names[0], files | {path.name: path.read_bytes() for path in paths if path.is_file()}


def _zipped(files: Mapping[str, bytes]) -> bytes:
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def _attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}
