"""The storms that may form, as of the last poll."""

from contextlib import suppress

from fastapi import APIRouter
from fastapi.responses import Response
from starlette.exceptions import HTTPException

from cli.web.visit import Visiting
from stormstock.errors import StormstockError
from stormstock.jobs.outlook import draw_map
from stormstock.reports.outlook import page_context

router = APIRouter()


@router.get("/outlook")
def outlook(visit: Visiting) -> Response:
    desk = visit.desk
    result, trouble = desk.outlook()
    if not result:
        lines = [each.message for each in trouble] or ["Each poll of NHC reads its outlook."]
        return visit.page("message.html", title="No outlook has been read yet", lines=lines)
    has_map, is_outdated = False, False
    with suppress(StormstockError):  # The result says so if the files cannot be read.
        project = desk.project()
        is_outdated = result.inputs != project.checksums
        has_map = bool(project.sites) and any(each.area for each in result.disturbances)
    context = page_context(result, "/outlook/map.png" if has_map else None)
    return visit.page("forming.html", trouble=trouble, is_outdated=is_outdated, **context)


@router.get("/outlook/map.png")
def areas(visit: Visiting) -> Response:
    desk = visit.desk
    (result, _), project = desk.outlook(), desk.project()
    key = result and (result.issued, *(each.area for each in result.disturbances), project.sites)
    if not (result and (image := desk.remember("areas", key, lambda: draw_map(project, result)))):
        raise HTTPException(404)
    return Response(image, media_type="image/png")
