"""The page at `/`. It is static, and uses the API as any other caller does."""

from importlib.resources import files
from pathlib import PurePath

from fastapi import APIRouter, Response

from goalfolio.core.base.errors import NotFound

_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_FILES = {file.name: file for file in files("goalfolio.api").joinpath("page").iterdir()}
_HEADERS = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
}

router = APIRouter(include_in_schema=False)


@router.get("/")
def get_page() -> Response:
    return get_page_file("index.html")


@router.get("/page/{name}")
def get_page_file(name: str) -> Response:
    media_type = _MEDIA_TYPES.get(PurePath(name).suffix)
    if name not in _FILES or media_type is None:
        raise NotFound("The page has no such file.")
    return Response(_FILES[name].read_bytes(), headers=_HEADERS, media_type=media_type)
