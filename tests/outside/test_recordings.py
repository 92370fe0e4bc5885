"""Recordings that SciPy, NumPy, the sigmf package and GNU Radio write, and ours as they read them."""

import shutil
import tarfile
import wave

import numpy as np
import pmt
import scipy.io
import scipy.signal
import sigmf
from gnuradio import blocks, gr
from scipy.io import wavfile
from shell import DATA, InShell


class Recordings(InShell):
    def setUp(self):
        super().setUp()
        self.shell("ofdm-im tx --in data --out plain.cf32")
        self.plain = np.fromfile(self.folder / "plain.cf32", np.complex64)
        self.pairs = self.plain.view(np.float32).reshape(-1, 2)

    def expect_plain(self, name, step=0.0):
        self.assertEqual(self.shell(f"ofdm-im rx --in {name} --out -"), DATA, name)
        samples = np.frombuffer(self.shell(f"ofdm-im channel --in {name} --out -"), np.complex64)
        self.assertLessEqual(np.abs(samples - self.plain).max(), 2 * step, name)

    def test_wav_in_both_directions(self):
        for name, dtype, scale, zero in ("cf32", "f4", 1, 0), ("ci16", "i2", 2**15, 0), ("cu8", "u1", 2**7, 128):
            step = 0 if scale == 1 else 1 / scale
            wavfile.write(self.folder / "theirs.wav", 1_920_000, (self.pairs * scale + zero).astype(dtype))
            self.expect_plain("theirs.wav", step)
            self.shell(f"ofdm-im tx --in data --out ours.wav --format {name}")
            rate, pairs = wavfile.read(self.folder / "ours.wav")
            self.assertEqual((rate, pairs.dtype), (1_920_000, np.dtype(dtype)))
            self.assertLessEqual(np.abs((pairs.astype(float) - zero) / scale - self.pairs).max(), step)
        with wave.open(str(self.folder / "ours.wav")) as file:
            self.assertEqual(file.getnframes(), len(self.plain))

    def test_libsndfile_reads_our_rf64(self):
        self.shell("ofdm-im tx --in data --out ours.rf64")
        source = blocks.wavfile_source(str(self.folder / "ours.rf64"), False)
        sinks, graph = [blocks.vector_sink_f(), blocks.vector_sink_f()], gr.top_block()
        for port, sink in enumerate(sinks):
            graph.connect((source, port), sink)
        graph.run()
        self.assertEqual(source.sample_rate(), 1_920_000)
        np.testing.assert_array_equal(np.array([sink.data() for sink in sinks], np.float32).T, self.pairs)

    def test_npy_in_both_directions(self):
        planes = np.asfortranarray(self.pairs)
        for array in self.plain, self.plain.astype(">c16"), self.plain[None], self.pairs, self.pairs.T, planes, planes.T:
            np.save(self.folder / "theirs.npy", array)
            self.expect_plain("theirs.npy")
        self.shell("ofdm-im tx --in data --out ours.npy")
        np.testing.assert_array_equal(np.load(self.folder / "ours.npy"), self.plain)
        self.shell("ofdm-im tx --in data --out two.npy --format cf64 --set antennas.tx=2")
        preamble = np.load(self.folder / "two.npy")[:160]
        self.assertTrue(preamble.dtype == np.complex128 and preamble[:, 0].all() and not preamble[:, 1].any())

    def test_sigmf_archives_in_both_directions(self):
        self.plain.tofile(self.folder / "a.sigmf-data")
        recording = sigmf.SigMFFile(data_file=self.folder / "a.sigmf-data", global_info={"core:datatype": "cf32_le"})
        recording.add_capture(0)
        recording.archive(str(self.folder / "theirs.sigmf"))
        self.shell("gzip -k theirs.sigmf && xz -k theirs.sigmf")
        with tarfile.open(self.folder / "theirs.sigmf") as archive:
            archive.extractall(self.folder / "unpacked")
        shutil.make_archive(str(self.folder / "theirs.sigmf"), "zip", self.folder / "unpacked")
        for ending in "", ".gz", ".xz", ".zip":
            self.expect_plain(f"theirs.sigmf{ending}")
            self.shell(f"ofdm-im rx --in plain.cf32 --record ours.sigmf{ending} --frequency 1e9")
            ours = sigmf.fromfile(self.folder / f"ours.sigmf{ending}")
            ours.validate()
            self.assertIn("core:datetime", ours.get_captures()[0])
            np.testing.assert_array_equal(ours.read_samples(), self.plain)

    def test_the_file_meta_sink_with_many_segments(self):
        shorts = (self.pairs * 2**15).astype(np.int16).ravel()
        for source, size, kind, is_complex, step in [
            (blocks.vector_source_c(self.plain), gr.sizeof_gr_complex, blocks.GR_FILE_FLOAT, True, 0),
            (blocks.vector_source_s(shorts.tolist()), gr.sizeof_short, blocks.GR_FILE_SHORT, False, 2**-15),
        ]:
            sink = blocks.file_meta_sink(size, str(self.folder / "meta.dat"), 1.92e6, 1, kind, is_complex, 7001)
            graph = gr.top_block()
            graph.connect(source, sink)
            graph.run()
            sink.close()
            self.expect_plain("meta.dat", step)

    def test_the_file_meta_sink_takes_its_rate_and_frequencies_from_tags(self):
        tags = [(0, "rx_rate", 1.92e6), (0, "rx_freq", 1e9), (5000, "rx_freq", 2e9)]
        tags = [gr.python_to_tag((at, pmt.intern(key), pmt.from_double(value), pmt.PMT_F)) for at, key, value in tags]
        sink = blocks.file_meta_sink(gr.sizeof_gr_complex, str(self.folder / "meta.dat"), 32e3, 1, max_segment_size=7001)
        graph = gr.top_block()
        graph.connect(blocks.vector_source_c(self.plain, False, 1, tags), sink)
        graph.run()
        sink.close()
        self.shell("ofdm-im rx --in meta.dat --record copy.sigmf-meta")
        copy = sigmf.fromfile(self.folder / "copy.sigmf-meta")
        captures = [(capture["core:sample_start"], capture["core:frequency"]) for capture in copy.get_captures()]
        self.assertEqual((copy.get_global_field("core:sample_rate"), captures), (1.92e6, [(0, 1e9), (5000, 2e9)]))
        np.testing.assert_array_equal(copy.read_samples(), self.plain)
        cut = "head -c -800 meta.dat > cut.dat && ! ofdm-im channel --in cut.dat --out b.cf32 2>&1"
        self.assertIn(b"cut short", self.shell(cut))

    def test_a_matlab_file_is_named(self):
        scipy.io.savemat(self.folder / "a.mat", {"x": self.plain})
        self.assertIn(b"a MATLAB file", self.shell("! ofdm-im channel --in a.mat --out b.cf32 2>&1"))

    def test_what_scipy_resamples_decodes(self):
        for up, down in (16, 15), (5, 4), (125, 12):
            scipy.signal.resample_poly(self.plain, up, down).astype(np.complex64).tofile(self.folder / "a.cf32")
            self.assertEqual(self.shell(f"ofdm-im rx --in a.cf32 --out - --resample --rate {1.92e6 * up / down}"), DATA)
