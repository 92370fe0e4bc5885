"""Sends a file with repair packets, wipes out a tenth of the samples, and puts the file together again."""

import numpy as np
import ofdm_im

link = ofdm_im.Link.load("packet", {"channel.snr_db": 8})
data = np.random.default_rng(1).bytes(50_000)

samples = link.transmit_file(data, redundancy=15)
samples[len(samples) // 2 : len(samples) * 6 // 10] = 0
heard, _ = link.fade(samples, seed=1)

file = ofdm_im.assemble(link.receive(heard))
print(f"{file.repaired_packets} packets were repaired, and the copy is {'whole' if file.data == data else 'wrong'}")
