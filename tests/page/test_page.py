"""The live page, as a user sees and steers it."""

import math
import re
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

from live import PROGRAM, browser, live
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select

SLIDE = "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event('input'))"
# The page's ink is far darker than its axes and their labels.
INK = """
const {data} = arguments[0].getContext('2d').getImageData(0, 0, arguments[0].width, arguments[0].height);
return data.filter((value, place) => place % 4 == 0 && value < 60 && data[place + 3] > 100).length
"""


class Page(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.browser = browser()
        cls.addClassCleanup(cls.browser.quit)

    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def open(self, *arguments):
        address, _ = self.enterContext(live(*arguments))
        self.addCleanup(self.browser.get, "about:blank")
        self.browser.get(address)
        self.until(lambda: "packets" in self.find("#status").text)

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def rate(self, name, side):
        text = self.find(f"[data-rate={name}] .{side}").text
        return math.nan if text in ("", "–") else float(text.rstrip("%"))

    def snr(self):
        found = re.search(r"SNR of (\S+) dB", self.find("#status").text)
        return float(found[1]) if found else math.nan

    def until(self, holds, name=None):
        """The time that it took is printed, and never judged."""
        start = time.monotonic()
        while not holds():
            self.assertLess(time.monotonic() - start, 30, self.find("body").text)
            time.sleep(0.02)
        if name:
            print(f"\n{name} shows after {time.monotonic() - start:.2f} s")

    def slide(self, name, value):
        self.browser.execute_script(SLIDE, self.find(f"#{name}"), value)

    def assert_draws_and_logs_no_error(self):
        for canvas in "constellation", "activity", "response":
            self.until(lambda canvas=canvas: self.browser.execute_script(INK, self.find(f"#{canvas}")) > 10)
        self.assertEqual(self.browser.get_log("browser"), [])

    def test_the_snr_and_the_detectors_change_the_error_rates(self):
        self.open("--set=channel.kind=awgn", "--set=channel.speed_kmh=0", "--set=channel.snr_db=30")
        self.assertFalse(self.find("#speed_kmh").is_displayed())
        self.until(lambda: self.rate("before", "left") == 0 == self.rate("before", "right"))
        self.assert_draws_and_logs_no_error()

        self.slide("snr_db", 1)
        self.until(lambda: self.rate("before", "left") > 0.02, "The SNR")
        self.assertEqual(self.find("#snr_db + output").text, "1 dB")
        self.until(lambda: abs(self.snr() - 1) < 1)
        self.until(lambda: self.rate("loss", "left") == 0 and self.rate("loss", "right") > 20)

        Select(self.find("#right")).select_by_visible_text("ml")
        self.until(lambda: self.rate("loss", "right") == 0, "A detector")
        self.browser.refresh()
        self.until(lambda: [self.find(name).get_attribute("value") for name in ("#right", "#snr_db")] == ["ml", "1"])

    def test_speed_causes_errors_and_a_refusal_is_shown(self):
        self.open("--set=channel.snr_db=35", "--set=channel.k_factor=2", "--set=channel.carrier_hz=1e11",
                  "--set=channel.speed_kmh=0.1", "--set=receiver.max_speed_kmh=5")
        self.until(lambda: self.rate("loss", "left") == 0 and self.rate("before", "left") < 1e-3)
        self.slide("speed_kmh", 250)
        self.until(lambda: self.rate("before", "left") > 0.01, "The speed")
        self.slide("speed_kmh", 500)
        self.until(lambda: "at most" in self.find("#refusal").text)
        self.until(lambda: self.find("#speed_kmh").get_attribute("value") == "250")

    def test_a_recording_plays_over_and_over_under_its_name_as_text(self):
        name = self.folder / "<img src=x>.sigmf-meta"
        subprocess.run([PROGRAM, "tx", "--test=0.05", "--out", name], check=True, capture_output=True)
        self.open("--in", name, "--test")
        time.sleep(1.5)
        self.until(lambda: self.rate("after", "left") == 0 and self.snr() > 30)
        self.assertIn(name.name, self.find("#status").text)
        self.assertFalse(self.find("#snr_db").is_displayed())
        self.assert_draws_and_logs_no_error()

    def test_a_recording_of_data_does_not_claim_to_count_packets_that_are_never_found(self):
        subprocess.run([PROGRAM, "tx", "--in", __file__, "--out", self.folder / "air"], check=True, capture_output=True)
        self.open("--in", self.folder / "air")
        self.until(lambda: self.find("[data-rate=loss]").text == "Damaged, of the packets found 0.0% 0.0%")

    def test_data_are_not_taken_for_test_packets(self):
        subprocess.run([PROGRAM, "tx", "--in", __file__, "--out", self.folder / "air"], check=True, capture_output=True)
        self.open("--in", self.folder / "air", "--test")
        self.until(self.find("#not-test").is_displayed)

    def test_a_radio_shows_its_packets_when_they_come(self):
        radio = [f"radio:driver=imloop,serial=a,air={self.folder}/air", "--frequency=2.4e9"]
        self.open("--in", *radio)
        self.until(lambda: "no packets" in self.find("#status").text)
        subprocess.run([PROGRAM, "tx", "--in", __file__, "--out", *radio], check=True, capture_output=True)
        self.until(lambda: self.rate("loss", "right") == 0)
        self.assertTrue(math.isnan(self.rate("before", "left")))
        self.assert_draws_and_logs_no_error()
