id: ofdm_im_demodulator

label: OFDM-IM Demodulator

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
  make: ofdm_im.gnuradio.Demodulator(${link}, length_tag=${length_tag})

documentation: |-
  One antenna's samples to subcarriers. It does not synchronize: the first sample of the stream, or of a frame, starts an OFDM symbol.

  Link: The ID of an OFDM-IM Link or Link File block.
  Length Tag Key: The key of the tag that gives the length of a frame. Its value is scaled to the output.

file_format: 1
