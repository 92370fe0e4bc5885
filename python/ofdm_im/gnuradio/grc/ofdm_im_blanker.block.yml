id: ofdm_im_blanker

label: OFDM-IM Blanker

category: '[OFDM-IM]'

flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: None
  hide: part

inputs:
- domain: stream
  label: in
  dtype: complex

outputs:
- domain: stream
  label: out
  dtype: complex

templates:
  imports: import ofdm_im.gnuradio
  make: ofdm_im.gnuradio.Blanker(${link})

documentation: |-
  Sets the impulses in one antenna's samples to 0, before the Synchronizer. The Packet Receiver has one built in.

  Link: None, or the ID of a link whose scheme has a mean other than 0. The pulse in each of its symbols is then spared.

file_format: 1
