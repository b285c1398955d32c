"""Keeps other web sites from using the page, and the page from using other sites."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# The toolkit compiles its templates in the browser, which needs inline scripts and eval.
_POLICY = (
    "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; "
    "connect-src 'self' ws://{host}; frame-ancestors 'self'; form-action 'none'"
)


class OwnOriginOnly:
    """Middleware that serves only requests from the page itself, or from the address bar.

    It refuses another Host header, which stops DNS rebinding, and another origin, on websockets
    too. It adds a content security policy to each response.
    """

    def __init__(self, app: ASGIApp, port: int) -> None:
        self.app = app
        suffix = "" if port == 80 else f":{port}"
        self._hosts = {f"127.0.0.1{suffix}", f"localhost{suffix}"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self.app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        host = headers.get("host", "")

        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                policy = _POLICY.format(host=host)
                MutableHeaders(scope=message)["Content-Security-Policy"] = policy
            await send(message)

        if (
            host in self._hosts
            and headers.get("origin", f"http://{host}") == f"http://{host}"
            and headers.get("sec-fetch-site", "none") in ("none", "same-origin")
        ):
            await self.app(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # before it is accepted, this is a 403
        else:
            refusal = "Type the address that mcsim ui printed into the browser's address bar."
            await PlainTextResponse(refusal, 403)(scope, receive, send)
