"""The web page and /docs. Swagger UI comes from an installed package, so neither needs a network."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter
from fastapi.responses import FileResponse
from starlette.exceptions import HTTPException

_OWN = Path(__file__).with_name("page")
_LIBRARIES = {
    "swagger-ui.js": ("fastapi_swagger", "resources/swagger-ui-bundle.js"),
    "swagger-ui.css": ("fastapi_swagger", "resources/swagger-ui.css"),
}
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    # Swagger UI writes styles into the page.
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def site_routes() -> APIRouter:
    routes = APIRouter(include_in_schema=False)
    own = {file.name: file for file in _OWN.iterdir()}
    libraries = {name: _folder_of(package) / file for name, (package, file) in _LIBRARIES.items()}

    @routes.get("/")
    async def page() -> FileResponse:
        return _listed(own, "index.html")

    @routes.get("/docs")
    async def docs() -> FileResponse:
        return _listed(own, "docs.html")

    @routes.get("/page/{name}")
    async def own_file(name: str) -> FileResponse:
        return _listed(own, name)

    @routes.get("/lib/{name}")
    async def library(name: str) -> FileResponse:
        return _listed(libraries, name)

    return routes


def _folder_of(package: str) -> Path:
    """Finds a package without importing it, since only its files are wanted."""
    spec = find_spec(package)
    assert spec and spec.origin, f"the package {package} is not installed"
    return Path(spec.origin).parent


def _listed(files: dict[str, Path], name: str) -> FileResponse:
    if name not in files:
        raise HTTPException(404)
    return FileResponse(files[name], headers=_HEADERS, media_type=_TYPES[files[name].suffix])
