"""`make wheel-check` runs this with an installed command: its demo must serve the pages."""

import re
import subprocess
import sys
from pathlib import Path

import requests
from processes import eventually, free_port

PAGES = {
    "/": "What to do now",
    "/orders": "By supplier",
    "/season": "The money of the 2026 season",
    "/storms/al902026": "Record this run",
    "/stock": "Report a need",
    "/trials": "Run the drill",
}


def main(command):
    output, port = Path("output.txt"), free_port()
    flags = ["--serve", "--port", str(free_port()), "--web-port", str(port)]
    with output.open("w") as log, subprocess.Popen([command, "demo", *flags], stderr=log) as demo:
        try:
            eventually(lambda: "Ctrl-C" in output.read_text() or demo.poll() is not None, 600)
            assert demo.poll() is None, output.read_text()
            for path, words in PAGES.items():
                page = requests.get(f"http://127.0.0.1:{port}{path}", timeout=60).text
                assert words in page, (path, page)
                for part in re.findall(r'"(/(?:static|reports)/[^"]+)"', page):
                    requests.get(f"http://127.0.0.1:{port}{part}", timeout=60).raise_for_status()
        finally:
            demo.terminate()
    assert demo.returncode == 0, output.read_text()
    print(f"The demo served its {len(PAGES)} pages, with their styles, maps and downloads.")


if __name__ == "__main__":
    main(sys.argv[1])
