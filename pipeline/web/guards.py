"""Who may use the page: this computer's browser, given the printed address, and no other site in it."""

import secrets

from flask import Flask, Response, abort, request

LOOPBACK = "127.0.0.1"
OWN_FILES_ONLY = (
    "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# A file of the workspace counts as another site: the report's script runs, and can reach nothing.
SHOWN_ONLY = (
    "sandbox allow-scripts allow-downloads; default-src 'none'; img-src 'self' data:; "
    "script-src 'unsafe-inline'; style-src 'unsafe-inline'; frame-ancestors 'none'"
)


def guard(app: Flask, token: str) -> None:
    """The token is the first part of every path. A cookie would also go to this computer's other servers."""

    @app.before_request
    def check() -> None:
        port = request.environ["SERVER_PORT"]
        host = request.headers.get("Host", "")
        ends = (f":{port}", "") if port == "80" else (f":{port}",)
        if host not in [name + end for name in (LOOPBACK, "localhost") for end in ends]:
            abort(403, "This page is served to this computer only, as 127.0.0.1.")
        if not secrets.compare_digest(request.path.split("/")[1].encode(), token.encode()):
            abort(403, "Use the whole address that `ventcav open` printed. It is new each time.")
        origin = request.headers.get("Origin")
        if origin != f"http://{host}" and (origin or request.method not in ("GET", "HEAD")):
            abort(403, "Another site may not use this page.")

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers.setdefault("Content-Security-Policy", OWN_FILES_ONLY)
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "same-origin"
        response.headers["Cache-Control"] = "no-store"
        return response
