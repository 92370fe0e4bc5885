"""The installation, the blocks' definitions and the flowgraphs, with nothing but what a user has."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
from ast import literal_eval
from pathlib import Path

import pytest
import yaml
from frames import PILOTS, TRAINING, own_frames
from graphs import TIMEOUT, free_addresses, process, random_items, wait_until

import ofdm_im.gnuradio

# The interpreter that Companion runs flowgraphs with.
PYTHON = Path(shutil.which("grcc")).read_text().splitlines()[0].removeprefix("#!").split()
DATA = random_items(9600, 256).tobytes()
OFFSCREEN = {**os.environ, "QT_QPA_PLATFORM": "offscreen"}

WATCH_THE_LOOPBACK = """
import time
from gnuradio import blocks
from PyQt5 import Qt
from im_loopback import im_loopback

application, rates = Qt.QApplication([]), blocks.vector_sink_f()
graph = im_loopback()
graph.connect(graph.counter, rates)
graph.start()
graph.show()
for snr_db, rule in (30, "ml"), (3, "ml"), (3, "top-k"):
    graph.set_snr_db(snr_db)
    graph.set_rule(rule)
    # The buffers hold some windows from before the change.
    enough = len(rates.data()) + 6
    while len(rates.data()) < enough:
        application.processEvents()
        time.sleep(0.02)
    print("rate", rates.data()[-1], flush=True)
graph.stop()
graph.wait()
"""

RUN_THE_UDP_BRIDGE = """
import sys
from im_udp import im_udp

graph = im_udp(listen=sys.argv[1], target=sys.argv[2])
graph.start()
print("listening", flush=True)
sys.stdin.read()
"""

WATCH_THE_EMBEDDED_DETECTOR = """
import time
import numpy as np
from gnuradio import blocks
from ofdm_im.gnuradio import Detector
from PyQt5 import Qt
from im_own_detector import im_own_detector

application, theirs, ours = Qt.QApplication([]), blocks.vector_sink_f(), blocks.vector_sink_f()
graph = im_own_detector()
detector = Detector(graph.link, output="soft")
graph.connect(graph.estimator, detector, ours)
graph.connect((graph.estimator, 1), (detector, 1))
graph.connect(graph.soft_bits, theirs)
graph.start()
graph.show()
while graph.deframer.packets_ok() < 20 or len(ours.data()) < 20_000:
    application.processEvents()
    time.sleep(0.02)
graph.stop()
graph.wait()
theirs, ours = np.array(theirs.data()[:20_000]), np.array(ours.data()[:20_000])
print("result", graph.deframer.packets_failed(), np.linalg.norm(theirs - ours) / np.linalg.norm(ours), flush=True)
"""


def output(*command, **options):
    ended = subprocess.run(command, capture_output=True, text=True, check=False, timeout=4 * TIMEOUT, **options)
    return ended.returncode, ended.stdout + ended.stderr


@pytest.fixture(scope="module")
def generated(root, tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    status, said = output("grcc", "-o", folder, *(root / "flowgraphs").glob("*.grc"))
    assert status == 0, said
    return folder


def test_every_flowgraph_compiles(root, generated):
    names = {file.stem for file in (root / "flowgraphs").glob("*.grc")}
    # An embedded block is a file of its own.
    assert {file.stem for file in generated.glob("*.py")} >= names != set()
    assert output(*PYTHON, "-c", f"import {', '.join(names)}", cwd=generated)[0] == 0


def test_the_loopback_obeys_its_slider_and_its_chooser(generated):
    status, said = output(*PYTHON, "-c", WATCH_THE_LOOPBACK, cwd=generated, env=OFFSCREEN)
    assert status == 0, said
    clean, noisy, top_k = map(float, re.findall(r"^rate (\S+)", said, re.MULTILINE))
    # The rates are near 0.053 and 0.079, and a window measures them to a few percent.
    assert clean == 0 < noisy < 0.85 * top_k


def test_index_modulation_crosses_the_stock_ofdm_chain(generated):
    for data in DATA, DATA[:-95], DATA[:50]:
        (generated / "sent.bin").write_bytes(data)
        status, said = output(*PYTHON, "im_stock_ofdm.py", cwd=generated)
        assert status == 0, said
        assert (generated / "received.bin").read_bytes() == data


def test_the_bridge_joins_two_runs_of_the_program(program, generated):
    there, back = free_addresses(2)
    with process(*PYTHON, generated / "im_zeromq.py", "--source", there, "--sink", back):
        command = [program, "rx", "--in", f"zmq:{back},tags", "--out", generated / "bridged.bin"]
        with process(*command) as receiver:
            subprocess.run(
                [program, "tx", "--in", "-", "--out", f"zmq:{there},tags"], input=DATA, check=True, timeout=TIMEOUT
            )
            assert receiver.wait(TIMEOUT) == 0
    assert (generated / "bridged.bin").read_bytes() == DATA


def test_datagrams_cross_the_udp_flowgraph_whole(generated):
    with socket.socket(type=socket.SOCK_DGRAM) as ours, socket.socket(type=socket.SOCK_DGRAM) as probe:
        ours.bind(("127.0.0.1", 0))
        probe.bind(("127.0.0.1", 0))
        theirs = probe.getsockname()
        probe.close()
        command = [*PYTHON, "-c", RUN_THE_UDP_BRIDGE, theirs[1], ours.getsockname()[1]]
        with process(*command, cwd=generated, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as bridge:
            assert b"listening\n" in bridge.stdout
            ours.settimeout(TIMEOUT)
            for size in 1, 1472, 8193, 8192, 20:
                ours.sendto(DATA[:size], theirs)
                assert size > 8192 or ours.recv(9000) == DATA[:size]


@pytest.fixture(scope="module")
def loopback(tmp_path_factory):
    """The environment in which SoapySDR has the loopback radio."""
    source, folder = Path(__file__).with_name("ranged_loopback.cpp"), tmp_path_factory.mktemp("modules")
    status, said = output("c++", "-std=c++17", "-shared", "-fPIC", source, "-o", folder / "loop.so", "-lSoapySDR")
    assert status == 0, said
    # With this root, SoapySDR loads no other module, and so looks for no real radio.
    return {**OFFSCREEN, "SOAPY_SDR_ROOT": folder, "SOAPY_SDR_PLUGIN_PATH": folder}


def test_a_file_crosses_the_soapy_flowgraphs(generated, loopback, tmp_path):
    options = {"cwd": tmp_path, "env": loopback}
    radio = ["--driver", "imranged", "--device", "air=air", "--antenna", "left"]
    (tmp_path / "sent.bin").write_bytes(DATA)
    status, said = output(*PYTHON, generated / "im_soapy_tx.py", *radio, **options)
    assert status == 0, said
    (tmp_path / "air.log").unlink()
    received = tmp_path / "received.bin"
    with process(*PYTHON, generated / "im_soapy_rx.py", *radio, **options):
        wait_until(lambda: received.exists() and received.stat().st_size >= len(DATA))
    assert received.read_bytes() == DATA
    assert {"rate 1920000", "bandwidth 1920000"} <= set((tmp_path / "air.log").read_text().splitlines())


def test_behind_a_radio_any_detector_serves_and_a_change_loses_no_packet(loopback, tmp_path):
    link = ofdm_im.Link.load("packet", {"channel.carrier_offset": -0.6}).with_snr(20, "snr")
    sent = link.transmit([DATA[start : start + 100] for start in range(0, len(DATA), 100)])
    link.fade(sent, seed=1)[0].tofile(tmp_path / "samples")
    script = Path(__file__).with_name("behind_soapy.py")
    status, said = output(*PYTHON, script, "samples", "96", cwd=tmp_path, env=loopback)
    assert status == 0, said
    assert json.loads(re.search("^{.*", said, re.MULTILINE)[0]) == dict.fromkeys(["mine", "open", "closed"], DATA.hex())


def test_the_embedded_detector_gives_our_soft_bits_and_its_packets_arrive(generated):
    status, said = output(*PYTHON, "-c", WATCH_THE_EMBEDDED_DETECTOR, cwd=generated, env=OFFSCREEN)
    assert status == 0, said
    failed, difference = map(float, re.search(r"^result (\S+) (\S+)", said, re.MULTILINE).groups())
    assert failed == 0 and difference < 1e-3


def write_flowgraph(path, blocks, connections):
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    options = {"id": path.stem, "generate_options": "no_gui", "run_options": "run"}
    listed = [{"name": name, "id": kind, "parameters": values, "states": states} for name, kind, values in blocks]
    graph = {"options": {"parameters": options, "states": states}, "blocks": listed, "connections": connections}
    path.write_text(yaml.dump({**graph, "metadata": {"file_format": 1}}))


def in_a_row(chain):
    """The connections of a list of (block, outputs)."""
    return [[a, str(port), b, str(port)] for (a, ports), (b, _) in zip(chain, chain[1:]) for port in range(ports)]


def compile_and_run(path):
    for command in ["grcc", "-o", ".", path], [*PYTHON, path.with_suffix(".py")]:
        status, said = output(*command, cwd=path.parent)
        assert status == 0, said


def coded_flowgraph(path, link):
    """Two antennas at each end, and the blocks that no shipped flowgraph has."""
    ours = ["encoder", "mapper", "channel_emulator", "decoder"]
    blocks = [
        (
            "link",
            "variable_ofdm_im_link",
            {"code": "'convolutional'", "channel": "'rayleigh'", "tx": "2", "rx": "2", **link},
        ),
        ("source", "blocks_file_source", {"type": "byte", "file": "sent.bin", "repeat": "False"}),
        *((name, f"ofdm_im_{name}", {}) for name in ours),
        ("detector", "ofdm_im_detector", {"output": "soft"}),
        ("sink", "blocks_file_sink", {"type": "byte", "file": "received.bin", "unbuffered": "True"}),
    ]
    chain = [
        ("source", 1),
        ("encoder", 1),
        ("mapper", 2),
        ("channel_emulator", 3),
        ("detector", 1),
        ("decoder", 1),
        ("sink", 0),
    ]
    write_flowgraph(path, blocks, in_a_row(chain))


def test_ports_follow_the_antennas_of_the_link(tmp_path):
    coded_flowgraph(tmp_path / "coded.grc", {"kind": "'ofdm'", "equalizer": "'zf'"})
    bits = random_items(5000).tobytes()
    (tmp_path / "sent.bin").write_bytes(bits)
    compile_and_run(tmp_path / "coded.grc")
    assert (tmp_path / "received.bin").read_bytes()[: len(bits)] == bits


def test_companion_wires_the_open_receiver_for_two_antennas(tmp_path):
    settings = {"antennas.tx": 2, "antennas.rx": 2, "channel.kind": "multipath"}
    blocks = [
        ("link", "variable_ofdm_im_link_file", {"settings": repr(settings)}),
        ("source", "blocks_file_source", {"type": "byte", "file": "sent.bin", "repeat": "False"}),
        ("packets", "blocks_stream_to_tagged_stream", {"type": "byte", "packet_len": "480"}),
        ("channel_emulator", "ofdm_im_channel_emulator", {"snr_db": "40", "state": "False"}),
        *((name, f"ofdm_im_{name}", {}) for name in ["packet_transmitter", "synchronizer", "channel_estimator"]),
        *((name, f"ofdm_im_{name}", {}) for name in ["equalizer", "deframer"]),
        ("detector", "ofdm_im_detector", {"link": "link.equalized()", "output": "soft"}),
        ("sink", "blocks_file_sink", {"type": "byte", "file": "received.bin", "unbuffered": "True"}),
    ]
    ports = {"source": 1, "packets": 1, "packet_transmitter": 2, "channel_emulator": 2, "synchronizer": 2}
    ports |= {"channel_estimator": 3, "equalizer": 2, "detector": 1, "deframer": 1, "sink": 0}
    write_flowgraph(tmp_path / "antennas.grc", blocks, in_a_row(list(ports.items())))
    (tmp_path / "sent.bin").write_bytes(DATA)
    compile_and_run(tmp_path / "antennas.grc")
    assert (tmp_path / "received.bin").read_bytes() == DATA


def test_companion_takes_a_frame_of_ones_own(tmp_path):
    training, pilots = (
        [{at: complex(value) for at, value in row.items()} for row in rows] for rows in [TRAINING, PILOTS]
    )
    frame = {"training": repr(training), "pilots": repr(pilots), "payload_symbols": "20", "repeated": "True"}
    ours = ["synchronizer", "channel_estimator", "detector"]
    blocks = [
        ("link", "variable_ofdm_im_link", {"estimator": "'ls'"}),
        ("frame", "variable_ofdm_im_frame", frame),
        ("source", "blocks_file_source", {"type": "complex", "file": "air.cf32", "repeat": "False"}),
        *((name, f"ofdm_im_{name}", {"link": "frame"}) for name in ours),
        ("sink", "blocks_file_sink", {"type": "byte", "file": "received.bin", "unbuffered": "True"}),
    ]
    write_flowgraph(tmp_path / "own.grc", blocks, in_a_row(list(zip(["source", *ours, "sink"], [1, 1, 2, 1, 0]))))
    bits = random_items(2 * 1440)
    own_frames(bits.reshape(2, -1), repeated=True).tofile(tmp_path / "air.cf32")
    compile_and_run(tmp_path / "own.grc")
    assert (tmp_path / "received.bin").read_bytes() == bits.tobytes()


def test_companion_refuses_a_wrong_link(tmp_path):
    coded_flowgraph(tmp_path / "wrong.grc", {"k": "5"})
    status, said = output("grcc", "-o", ".", "wrong.grc", cwd=tmp_path)
    assert status != 0
    assert "k <= n" in said


def test_every_block_has_a_definition_that_documents_its_parameters():
    definitions = [yaml.safe_load(file.read_text()) for file in Path(ofdm_im.gnuradio.__path__[0]).glob("grc/*.yml")]
    made = {re.match(r"ofdm_im\.gnuradio\.(\w+)|", block["templates"].get("make", ""))[1] for block in definitions}
    assert made - {None} == set(ofdm_im.gnuradio.__all__)
    for block in definitions:
        assert all(f"{parameter['label']}: " in block["documentation"] for parameter in block["parameters"])


@pytest.mark.filterwarnings("error")
def test_the_link_block_offers_every_detector_and_only_choices_that_work(program):
    definition = Path(ofdm_im.gnuradio.__path__[0]) / "grc" / "variable_ofdm_im_link.block.yml"
    block = yaml.safe_load(definition.read_text())
    parameters = {parameter["id"]: parameter for parameter in block["parameters"]}
    offered = [literal_eval(option) for option in parameters["detector"]["options"]]
    assert f"Detectors: {', '.join(offered)}\n" in output(program, "list")[1]
    defaults = {name: literal_eval(parameter["default"]) for name, parameter in parameters.items()}
    for name, parameter in parameters.items():
        for choice in map(literal_eval, parameter.get("options", [])):
            settings = {"scheme.codebook": [[1, 0], [0, 1]]} if choice == "codebook" else {}
            # Two receive antennas give an equalizer something to do.
            values = {**defaults, "rx": 1 + (name == "equalizer"), name: choice, "settings": settings}
            assert eval(block["value"].strip("${ }"), {"ofdm_im": ofdm_im}, values).frame_bits > 0


def test_the_check_names_each_fault_and_the_installer_mends_it(root, tmp_path):
    wheel = next(Path(ofdm_im.__path__[0]).parents[1].glob("*.whl"))
    bare = {"HOME": str(tmp_path), "PATH": os.environ["PATH"]}

    def installer(*options):
        return output(sys.executable, root / "python" / "install.py", *options, env=bare)

    def fault():
        status, said = installer("--check")
        assert status == 1 and "install.py" in said
        return said

    assert "cannot load the package" in fault()
    status, said = installer("--wheel", wheel)
    assert status == 0, said
    definition = next(tmp_path.glob(".grc_gnuradio/ofdm_im_mapper*"))
    definition.write_text("id: old")
    assert "another version" in fault()
    definition.unlink()
    assert "Companion cannot find ofdm_im_mapper" in fault()
    assert installer("--uninstall")[0] == 0
    assert not list(tmp_path.rglob("*ofdm?im*"))
