"""The pages on a real server in this process, with no Prefect."""

import re
import socket
import threading
from contextlib import contextmanager
from html import unescape

import requests
import uvicorn

from cli.web.app import create_app
from cli.web.desk import Desk
from cli.web.guards import Access


class Site:
    """The pages as a browser with no script uses them."""

    def __init__(self, address, desk):
        self.address, self.desk = address, desk

    def get(self, path, **options):
        return requests.get(self.address + path, timeout=60, **options)

    def text(self, path):
        reply = self.get(path)
        assert reply.ok, reply.text
        return words_of(reply)

    def form(self, path, holding):
        """The first form of a page or a reply that holds some text, as a function to send it."""
        page = self.get(path) if isinstance(path, str) else path
        html = next(e for e in re.findall(r"<form .*?</form>", page.text, re.S) if holding in e)
        found = re.findall(r'<input [^>]*?name="([^"]+)"[^>]*? value="([^"]*)"', html)
        fields = {name: unescape(value) for name, value in found}
        for name, options in re.findall(r'<select [^>]*?name="([^"]+)"(.*?)</select>', html, re.S):
            fields[name] = "".join(re.findall(r'value="([^"]*)" selected', options))
        action = re.match(r'<form [^>]*action="([^"]+)"', html)

        def send(changes=(), files=None, headers=None, **more):
            url = self.address + action[1] if action else page.url
            data = fields | dict(changes) | more
            reply = requests.post(url, data, files=files, headers=headers, timeout=60)
            reply.words = words_of(reply)
            return reply

        send.fields = fields
        send.lines = {
            product: key
            for key, product in re.findall(
                r'<label for="record-[\w-]+?-([0-9a-f]{12}|line-\d+)"><span[^>]*>(\w+)', html
            )
        }
        return send


def words_of(reply):
    body = reply.text.partition("</head>")[2] or reply.text
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", body)).split())


@contextmanager
def serving_pages(folder, now, **access):
    desk = Desk(folder, offline=True)
    desk.now = lambda: now
    server = uvicorn.Server(
        uvicorn.Config(create_app(desk, Access(**access)), log_level="critical")
    )
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield Site(f"http://127.0.0.1:{listener.getsockname()[1]}", desk)
        finally:
            server.should_exit = True
            thread.join()
