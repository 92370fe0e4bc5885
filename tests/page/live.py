"""`ofdm-im live` on a free port, and a browser to look at it with."""

import contextlib
import os
import re
import shutil
import signal
import subprocess

from selenium import webdriver
from selenium.webdriver.chrome.service import Service

PROGRAM = os.environ["OFDM_IM_PROGRAM"]


@contextlib.contextmanager
def live(*arguments):
    """Gives the page's address and the process, which must end well on Ctrl-C."""
    command = [PROGRAM, "live", "--port=0", *map(str, arguments)]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            said = ""
            while not (address := re.search(r"http://\S+/", said)):
                line = process.stderr.readline()
                assert line, said
                said += line
            yield address[0], process
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0, process.stderr.read()
        finally:
            process.kill()


def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking",
             "disable-component-update", "disable-sync", "disable-dev-shm-usage", "window-size=1200,860"]
    for flag in flags + (["no-sandbox"] if os.geteuid() == 0 else []):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    return webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)
