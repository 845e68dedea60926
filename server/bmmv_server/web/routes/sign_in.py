"""Routes by which the owner's browser signs in and out, and local commands recognise their own server."""

from typing import Annotated
from urllib.parse import parse_qs

from fastapi import APIRouter, Query, Request, Response
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse

from bmmv_server import pages
from bmmv_server.errors import BadRequestError, NotFoundError
from bmmv_server.local_token import proof_of
from bmmv_server.settings import Settings, is_loopback
from bmmv_server.web.owner import SESSION_SECONDS, cookie_name, is_sign_in_code, is_token, new_session
from bmmv_server.web.parameters import CurrentService

from .site import NO_FRAMES, scheme_of, site_for

router = APIRouter(include_in_schema=False)
_LONGEST_FORM = 4096
_UNCACHED = {"Cache-Control": "no-store"}


@router.get("/sign-in")
async def sign_in_by_link(request: Request, service: CurrentService, code: str = "") -> Response:
    settings = service.settings
    if settings.owner_token and is_sign_in_code(settings.owner_token, code):
        return _to_the_gallery(request, settings, SESSION_SECONDS)
    return _form(request, settings, "This link has expired." if code else "")


@router.post("/sign-in")
async def sign_in_by_token(request: Request, service: CurrentService) -> Response:
    if not 0 < int(request.headers.get("content-length", 0)) <= _LONGEST_FORM:
        raise BadRequestError("this takes a short form with the field token")
    (given, *_) = parse_qs((await request.body()).decode("latin-1")).get("token", [""])
    if is_token(given.strip().encode(), service.settings):
        return _to_the_gallery(request, service.settings, SESSION_SECONDS)
    return _form(request, service.settings, "That is not the token.")


@router.post("/sign-out")
async def sign_out(request: Request, service: CurrentService) -> Response:
    return _to_the_gallery(request, service.settings, 0)


@router.get("/token-proof")
async def prove_token(
    request: Request, service: CurrentService, challenge: Annotated[str, Query(max_length=64)]
) -> Response:
    """Only for the token that we made: a token that someone chose might be guessed from its proofs."""
    settings, address = service.settings, request.scope.get("server")
    if settings.token or not (address and is_loopback(address[0]) and settings.owner_token):
        raise NotFoundError("this server does not have the token of 'bmmv token'")
    return PlainTextResponse(proof_of(settings.owner_token, challenge, address), headers=_UNCACHED)


def _form(request: Request, settings: Settings, complaint: str) -> Response:
    answer = HTMLResponse(
        pages.sign_in(site_for(request, settings), complaint), 403 if complaint else 200, _UNCACHED
    )
    answer.raw_headers += NO_FRAMES
    return answer


def _to_the_gallery(request: Request, settings: Settings, session_seconds: int) -> Response:
    answer = RedirectResponse("./", 303, _UNCACHED)
    if token := settings.owner_token:
        # With no path, the browser keeps the cookie for the prefix that it sees, whatever a proxy does.
        answer.set_cookie(
            cookie_name(token),
            new_session(token) if session_seconds else "",
            session_seconds,
            path=None,
            secure=scheme_of(request) == "https",
            httponly=True,
        )
    return answer
