"""What the fixture `site` can be made to answer."""

from http.server import BaseHTTPRequestHandler


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        self.server.requests.append((self.path, self.headers))
        self.close_connection = True
        self.server.routes[self.path.split("?")[0]](self)

    do_CONNECT = do_GET

    def log_message(self, *_):
        pass


def raw(text):
    return lambda handler: handler.wfile.write(text.encode())


def reply(body, status=200, **headers):
    body = body.encode() if isinstance(body, str) else body

    def send(handler):
        is_known = "ETag" in headers and handler.headers["If-None-Match"] == headers["ETag"]
        handler.send_response(304 if is_known else status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            handler.send_header(name.replace("_", "-"), value)
        handler.end_headers()
        handler.wfile.write(b"" if is_known else body)

    return send
