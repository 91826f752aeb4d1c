"""One request: the form that came with it, carrying that out just once, and the page in reply."""

import math
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse, RedirectResponse, Response
from starlette.exceptions import HTTPException

from cli.web.desk import Desk
from cli.web.forms import Form
from cli.web.guards import FORGED, LARGEST_UPLOAD
from cli.web.rendering import PAGES
from stormstock.errors import ConflictError, FieldError, StormstockError
from stormstock.files import naming_the_file
from stormstock.inputs.folders import is_project
from stormstock.inputs.settings import business_name
from stormstock.storage.journal import Change, changes, note_change

GET_OR_POST = ["GET", "POST"]
_MOST_FIELDS, _MOST_FILES = 100_000, 20
_ROWS_A_PAGE = 40


@dataclass(frozen=True)
class Done:
    """What a form did, and the page to go on to."""

    what: str
    page: str
    details: Sequence[str] = ()
    warnings: Sequence[str] = ()


Action = Callable[["Visit"], Done]


@dataclass
class Visit:
    request: Request
    form: Form = field(default_factory=Form)

    @property
    def desk(self) -> Desk:
        return self.request.app.state.desk

    def asked(self, name: str) -> str:
        """A part of the address's query."""
        return self.request.query_params.get(name, "")

    def page_of(self, rows: int) -> tuple[slice, tuple[int, int]]:
        """Of a long list, the rows that are asked for, and their page's number among so many."""
        pages, asked = max(math.ceil(rows / _ROWS_A_PAGE), 1), self.asked("page")
        number = min(max(int(asked), 1), pages) if asked.isdecimal() and len(asked) < 9 else 1
        return slice((number - 1) * _ROWS_A_PAGE, number * _ROWS_A_PAGE), (number, pages)

    def carry_out(self, actions: Mapping[str, Action]) -> Response | None:
        """Do what the form asks, log it, and go on to the page that shows the outcome.

        None if there is no form, or it was refused: the page is then shown with its faults.
        """
        if self.request.method != "POST":
            return None
        if not (action := actions.get(self.form.name.partition(":")[0])):
            raise HTTPException(400, "This page has no such form. Open the page again.")
        with self.desk.changing:
            try:
                change = self._earlier(self.form.fingerprint) or self._do(action)
            except FieldError as error:
                self.form.faults |= error.faults
                self.form.conflicts = error.faults if isinstance(error, ConflictError) else ()
                return None
            except StormstockError as error:
                self.form.faults[""] = str(error)
                return None
        path, _, anchor = change.page.partition("#")
        address = f"{path}{'&' if '?' in path else '?'}done={change.id}#{anchor or 'done'}"
        return RedirectResponse(address, 303)

    def page(self, template: str, status: int = 200, /, **context: Any) -> HTMLResponse:
        desk = self.desk
        shared = {
            "form": self.form,
            "token": self.request.app.state.tokens.new(),
            "largest_upload": LARGEST_UPLOAD,
            "path": self.request.url.path,
            "done": self._earlier(self.asked("done")) if not self.form.name else None,
            "business": business_name(desk.folder),
            "has_started": is_project(desk.folder),
            "is_demo": bool(desk.stopped_clock),
            "now": desk.now(),
            "zone": desk.timezone(),
        }
        html = PAGES.get_template(template).render(shared | context)
        return HTMLResponse(html, 422 if self.form.faults else status)

    def _do(self, action: Action) -> Change:
        with naming_the_file():
            done = action(self)
        change = Change(
            id=self.form.fingerprint,
            time=datetime.now(UTC),
            who=self.request.client.host if self.request.client else "",
            **vars(done),
        )
        try:
            note_change(self.desk.folder, change)
        except StormstockError as fault:
            raise StormstockError(f"This was done, but it could not be logged. {fault}") from None
        return change

    def _earlier(self, change_id: str) -> Change | None:
        found = changes(self.desk.folder, change_id) if change_id else ()
        return next((each for each in found if each.id == change_id), None)


async def _visit(request: Request) -> AsyncIterator[Visit]:
    if request.method != "POST":
        yield Visit(request)
        return
    async with request.form(max_fields=_MOST_FIELDS, max_files=_MOST_FILES) as typed:
        form = Form(typed)
        if not request.app.state.tokens.is_ours(form.text("token")):
            raise HTTPException(403, FORGED)
        yield Visit(request, form)


Visiting = Annotated[Visit, Depends(_visit)]
