id: ofdm_im_demapper

label: OFDM-IM Demapper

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
  dtype: short

outputs:
- domain: stream
  label: bits
  dtype: byte

asserts:
- ${ hasattr(link, 'subblock') }

templates:
  imports: import ofdm_im.gnuradio
  make: ofdm_im.gnuradio.Demapper(${link}, length_tag=${length_tag})

documentation: |-
  A Detector's decisions to bits, one per byte.

  Link: The ID of an OFDM-IM Link or Link File block.
  Length Tag Key: The key of the tag that gives the length of a frame. Its value is scaled to the output.

file_format: 1
