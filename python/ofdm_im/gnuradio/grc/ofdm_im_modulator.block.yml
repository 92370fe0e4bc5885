id: ofdm_im_modulator

label: OFDM-IM Modulator

category: '[OFDM-IM]'

flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: length_tag
  label: Length Tag Key
  dtype: string
  default: packet_len
  hide: part

inputs:
- domain: stream
  label: in
  dtype: complex

outputs:
- domain: stream
  label: out
  dtype: complex

asserts:
- ${ hasattr(link, 'subblock') }

templates:
  imports: import ofdm_im.gnuradio
  make: ofdm_im.gnuradio.Modulator(${link}, length_tag=${length_tag})

documentation: |-
  One antenna's subcarriers to OFDM symbols: placement, pilots, a unitary inverse FFT and the cyclic prefix.

  Link: The ID of an OFDM-IM Link or Link File block.
  Length Tag Key: The key of the tag that gives the length of a frame. Its value is scaled to the output.

file_format: 1
