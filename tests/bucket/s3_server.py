"""moto's S3 on loopback, behind a layer that records writes and makes faults."""

import io
import logging
import threading

from moto.server import create_backend_app
from werkzeug.serving import make_server


class Server:
    def __init__(self):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._moto = create_backend_app("s3")
        self._turn = threading.Lock()  # moto's conditional writes are not atomic by themselves
        self.reset()
        self._http = make_server("127.0.0.1", 0, self._answer, threaded=True)
        self.url = f"http://127.0.0.1:{self._http.port}"
        threading.Thread(target=self._http.serve_forever, daemon=True).start()

    def reset(self):
        self.writes = []  # (key, contents), with None for a deletion
        self.reads = []
        # Gets a request's method and key, and may return S3's code for an error.
        self.fault = lambda method, key: None

    def stop(self):
        self._http.shutdown()

    def _answer(self, request, start_response):
        method, key = request["REQUEST_METHOD"], request["PATH_INFO"][1:].partition("/")[2]
        body = request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        request["wsgi.input"] = io.BytesIO(body)
        if code := self.fault(method, key):
            # boto3 would itself repeat a request after a 503, which only makes a test slow.
            start_response("403 Forbidden", [("Content-Type", "application/xml")])
            return [f"<Error><Code>{code}</Code></Error>".encode()]

        def note(status, headers):
            if status.startswith("2") and key:
                if method == "GET":
                    self.reads.append(key)
                elif method in ("PUT", "DELETE"):
                    self.writes.append((key, body if method == "PUT" else None))
            return start_response(status, headers)

        with self._turn:
            return list(self._moto(request, note))
