id: ofdm_im_mapper

label: OFDM-IM Mapper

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
  label: bits
  dtype: byte

outputs:
- domain: stream
  label: out
  dtype: complex
  multiplicity: ${ link.antennas[0] }

asserts:
- ${ hasattr(link, 'subblock') }

templates:
  imports: import ofdm_im.gnuradio
  make: ofdm_im.gnuradio.Mapper(${link}, length_tag=${length_tag})

documentation: |-
  Bits, one per byte, to subcarriers, with an output for each transmit antenna. It can feed the Modulator or an OFDM Carrier Allocator.

  Link: The ID of an OFDM-IM Link or Link File block.
  Length Tag Key: The key of the tag that gives the length of a frame. Its value is scaled to the output.

file_format: 1
