"""Who may reach the live page's flowgraph."""

import http.client
import json
import subprocess
import unittest
from pathlib import Path
from urllib.parse import urlsplit

from live import PROGRAM, live

SNR = "/call/channel/snr_db"


def listening(process):
    """The local addresses of the process's listening sockets, as Linux writes them."""
    sockets = {link.readlink().name for link in Path(f"/proc/{process.pid}/fd").iterdir() if link.exists()}
    rows = [row.split() for name in ("tcp", "tcp6") if (table := Path("/proc/net", name)).exists()
            for row in table.read_text().splitlines()[1:]]
    return [row[1] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in sockets]


class Server(unittest.TestCase):
    def setUp(self):
        address, self.process = self.enterContext(live())
        self.port = urlsplit(address).port

    def ask(self, path, message=None, method=None, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        self.addCleanup(connection.close)
        body = None if message is None else json.dumps(message)
        connection.request(method or ("POST" if body else "GET"), path, body,
                           {"Content-Type": "application/json", **headers})
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers

    def test_it_listens_on_the_loopback_alone(self):
        self.assertEqual(listening(self.process), [f"0100007F:{self.port:04X}"])

    def test_another_site_can_neither_read_nor_steer(self):
        for headers in {"Origin": "http://site.invalid"}, {"Origin": "null"}, {"Host": f"site.invalid:{self.port}"}:
            self.assertEqual(self.ask(SNR, {"F64": 1}, **headers)[0], 403)
            self.assertEqual(self.ask("/setup", **headers)[0], 403)
            self.assertNotIn("access-control-allow-origin", self.ask(SNR, method="OPTIONS", **headers)[2])
        self.assertEqual(self.ask(SNR, "Null", Origin=f"http://127.0.0.1:{self.port}")[:2], (200, '{"F64":15.0}'))
        self.assertIn("frame-ancestors 'none'", self.ask("/")[2]["content-security-policy"])

    def test_the_open_part_of_the_control_port_has_no_flowgraph(self):
        self.assertEqual(self.ask("/api/fg/")[:2], (200, "[]"))
        self.assertEqual(self.ask("/call/channel/noise_power", "Null")[0], 404)

    def test_a_bad_message_is_answered_and_the_graph_runs_on(self):
        self.assertIn("takes a number", self.ask(SNR, {"String": "loud"})[1])
        self.assertIn("did you mean", self.ask("/call/left/detector", {"String": "gredy"})[1])
        self.assertEqual(self.ask("/call/left/detector", "Null")[1], '{"String":"ml"}')

    def test_a_port_that_is_taken_is_refused(self):
        ended = subprocess.run([PROGRAM, "live", f"--port={self.port}"], capture_output=True, text=True, timeout=60,
                               check=False)
        self.assertEqual(ended.returncode, 2)
        self.assertIn(f"--port = {self.port}", ended.stderr)
