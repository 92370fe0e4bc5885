"""Runs the examples and the manual of the last release in a copy of its checkout. `.ci/released` starts it.

Only the exit status counts, since a later version may print more, and correct a figure.
"""

import os
import re
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from steps import FENCE, File, read_steps
from test_tutorials import ROOT, environment, mirror_checkout, run

# The sources whose rustdoc examples show what the changelog lists as deleted.
DELETED = ["src/blocks/convolutional.rs"]
# These commands install or build, never end, or need a radio, a peer or a program of the reader's own.
NOT_RUN = re.compile(
    r"^(cargo |sudo |pip |URL=|RUSTC_BOOTSTRAP=|OFDM_IM_PROGRAM=|my-program |tail -f )"
    r"|python3 |ofdm-im radios|radio:|udp:|zmq:"
)
RUSTDOC = re.compile(r"^ *//[/!] ```(\w*)\n(.*?)^ *//[/!] ```$", re.MULTILINE | re.DOTALL)
OLD = Path(tempfile.mkdtemp())
BUILT = "target/debug/examples"


def rust_programs():
    """The source of each example, of each in the rustdoc, and of each that a tutorial saves."""
    programs = {path.stem: path.read_text() for path in OLD.glob("examples/*.rs")}
    for page in OLD.glob("docs/tutorials/*.md"):
        files = [step for step in read_steps(page.read_text()) if isinstance(step, File)]
        programs |= {Path(file.name).stem: file.text for file in files if file.name.endswith(".rs")}
    for source in {str(path.relative_to(OLD)) for path in OLD.glob("src/**/*.rs")} - set(DELETED):
        for number, (language, lines) in enumerate(RUSTDOC.findall((OLD / source).read_text())):
            if not language:
                code = re.sub(r"^ *//[/!]( #(?= |$))?", "", lines, flags=re.MULTILINE)
                name = "rustdoc_" + re.sub(r"\W", "_", f"{source} {number}")
                programs[name] = f"#![allow(unused)]\nfn main() -> impl std::process::Termination {{\n{code}}}"
    return programs


def build(programs):
    """They become one executable that goes by the name of its link, since each link to the library takes long."""
    start = "pub fn start() -> std::process::ExitCode { std::process::Termination::report(main()) }"
    modules = "".join(f"mod {name} {{\n{code}\n{start}\n}}\n" for name, code in sorted(programs.items()))
    arms = "".join(f'"{name}" => {name}::start(),' for name in programs)
    own_name = "std::env::args().next().unwrap().rsplit('/').next().unwrap()"
    main = f"fn main() -> std::process::ExitCode {{ match {own_name} {{ {arms} _ => unreachable!() }} }}"
    with tempfile.TemporaryDirectory() as name:
        today = Path(name)
        mirror_checkout(today)
        (today / "examples/last_release.rs").write_text(modules + main)
        variables = environment(today)
        cargo = [shutil.which("cargo"), "build", "--locked", "--features", "radio", "--example", "last_release"]
        subprocess.run(cargo, cwd=today, env=variables, check=True)
    (OLD / BUILT).mkdir(parents=True)
    for name in programs:
        (OLD / BUILT / name).symlink_to(Path(variables["CARGO_TARGET_DIR"], "debug/examples/last_release"))


def setUpModule():
    unittest.addModuleCleanup(shutil.rmtree, OLD)
    archive = subprocess.run(["git", "archive", os.environ["LAST_RELEASE"]], stdout=subprocess.PIPE, check=True)
    subprocess.run(["tar", "-xC", OLD], input=archive.stdout, check=True)
    build(rust_programs())


def quick(commands):
    """The same commands on what is built already, and with sweeps that end early."""
    commands = re.sub(r"cargo run --release --example (\w+)( --)?", rf"{BUILT}/\1", commands)
    commands = re.sub(r"cargo run --release( --)?", "ofdm-im", commands)
    return re.sub(r"\b ber\b", " ber --set sweep.max_bits=1e5", commands)


def blocks(language):
    """Those of the pages that are no tutorials, and so mark nothing for a test."""
    pages = [OLD / "README.md", *sorted(OLD.glob("docs/*.md"))]
    found = [text for page in pages for _, kind, text in FENCE.findall(page.read_text()) if kind == language]
    assert found, language
    return found


class LastRelease(unittest.TestCase):
    def expect(self, commands, status=0):
        with self.subTest(commands):
            ended, output = run(commands, OLD)
            self.assertEqual(ended, status, output)

    def test_rust_examples(self):
        self.expect(".ci/examples")
        self.expect(f"WIFI_EXAMPLE=$PWD/{BUILT}/wifi python -m unittest discover --start-directory tests/wifi")

    def test_rustdoc_examples(self):
        self.expect(f"for example in {BUILT}/rustdoc_*; do echo $example; $example; done")

    def test_python_examples(self):
        self.expect("for example in examples/*.py; do echo $example; MPLBACKEND=agg python $example; done")

    def test_flowgraphs_of_companion(self):
        definitions = ROOT / "python/ofdm_im/gnuradio/grc"
        self.expect(f"GRC_BLOCKS_PATH='{definitions}' python {shutil.which('grcc')} -o . flowgraphs/*.grc")

    def test_tutorials(self):
        for page in sorted(OLD.glob("docs/tutorials/*.md")):
            for step in read_steps(page.read_text()):
                if isinstance(step, File):
                    (OLD / step.name).write_text(step.text)
                else:
                    self.expect(quick(step.text), step.status)

    def test_link_files_of_the_manual(self):
        for text in blocks("toml"):
            self.expect(f"ofdm-im info /dev/stdin <<'END'\n{text}END")

    def test_python_of_the_manual(self):
        self.expect("ofdm-im tx --in README.md --out air.cf32")
        # The others are excerpts of examples.
        for text in [text for text in blocks("python") if "import " in text]:
            self.expect(f"python <<'END'\n{text}END")

    def test_commands_of_the_manual(self):
        (OLD / "my.toml").write_text(next(text for text in blocks("toml") if text.startswith("title")))
        shutil.copy(OLD / "README.md", OLD / "photo.jpg")
        self.expect("for day in monday tuesday; do ofdm-im tx --in photo.jpg --out $day.sigmf; done")
        for text in blocks("sh"):
            for command in re.split(r"(?<![\\|])\n", quick(text)):
                if command and not NOT_RUN.search(command):
                    self.expect(command)


if __name__ == "__main__":
    unittest.main()
