"""The web application: its guards, its pages, and what a fault looks like."""

from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from cli.web.desk import Desk
from cli.web.guards import Access, Guards, Tokens
from cli.web.pages import figures, files, home, outlook, results, stock, trials, uploads
from cli.web.rendering import refusal
from cli.web.visit import Visit
from stormstock.errors import InputError, StormstockError
from stormstock.files import file_error
from stormstock.inputs.folders import is_project

_NO_SUCH_PAGE = "There is no such page. It may have been removed since the link was made."


def create_app(desk: Desk, access: Access) -> FastAPI:
    # The pages of FastAPI's own documentation would load scripts from another host.
    app = FastAPI(openapi_url=None, docs_url=None, redoc_url=None)
    app.state.desk, app.state.tokens = desk, Tokens.of(desk.folder)
    app.add_middleware(Guards, access=access)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    for module in (home, outlook, results, stock, figures, uploads, trials, files):
        app.include_router(module.router)
    for kind in (HTTPException, RequestValidationError, StormstockError, OSError):
        app.add_exception_handler(kind, _explain)
    app.add_exception_handler(Exception, _apologise)
    return app


def _explain(request: Request, fault: Exception) -> Response:
    has_started = is_project(request.app.state.desk.folder)
    if isinstance(fault, InputError) and not (has_started or "/uploads" in request.url.path):
        return RedirectResponse("/", 303)
    if isinstance(fault, HTTPException):
        status, text = fault.status_code, fault.detail
    elif isinstance(fault, RequestValidationError):
        status, text = 404, "Not Found"
    else:
        status, text = 409, str(file_error(fault) if isinstance(fault, OSError) else fault)
    lines = [_NO_SUCH_PAGE] if text == "Not Found" else text.splitlines()
    title = "Not found" if status == 404 else "This cannot be done"
    return Visit(request).page("message.html", status, title=title, lines=lines)


def _apologise(request: Request, fault: Exception) -> Response:
    """The server logs the traceback."""
    return refusal(
        500,
        "stormstock has a fault here. Whoever runs it will find the details in "
        ".stormstock/web.log. If you were changing something, check whether it was saved.",
    )
