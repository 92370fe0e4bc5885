id: ofdm_im_error_counter

label: OFDM-IM Error Counter

category: '[OFDM-IM]'

flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: window
  label: Window (bits)
  dtype: int
  default: '100000'
- id: decoded
  label: Bits
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: [Information bits, Channel bits]
  hide: part

inputs:
- domain: stream
  label: sent
  dtype: byte
- domain: stream
  label: received
  dtype: byte

outputs:
- domain: stream
  label: ber
  dtype: float

asserts:
- ${ hasattr(link, 'subblock') }
- ${ window > 0 }

templates:
  imports: import ofdm_im.gnuradio
  make: ofdm_im.gnuradio.ErrorCounter(${link}, window=${window}, decoded=${decoded})

documentation: |-
  Compares the bits sent with those received, and gives one bit error rate for each window.

  Link: The ID of an OFDM-IM Link or Link File block.
  Window (bits): The bits that each output covers.
  Bits: Which bits are compared, if the link has a code.

file_format: 1
