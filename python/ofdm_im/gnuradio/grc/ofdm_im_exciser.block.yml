id: ofdm_im_exciser

label: OFDM-IM Exciser

category: '[OFDM-IM]'

flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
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
  make: ofdm_im.gnuradio.Exciser(${link})

documentation: |-
  Cuts tones, wandering DC and strong neighbours out of one antenna's samples, before the Blanker and the Synchronizer. The Packet Receiver has one built in.

  Link: The ID of an OFDM-IM Link or Link File block.

file_format: 1
