import numpy as np
import ofdm_im

settings = {"scheme.modulation": "qpsk", "code.kind": "convolutional", "channel.kind": "rayleigh"}
link = ofdm_im.Link(settings).with_snr(5, "ebn0")
bits = np.random.default_rng(1).integers(0, 2, 100 * link.frame_bits)
received, gains = link.fade(link.map(link.encode(bits)), seed=2)
decoded = link.decode(link.detect_soft(received, gains))
print(f"BER {np.mean(decoded != bits):.2e}")
