id: ofdm_im_packet_receiver

label: OFDM-IM Packet Receiver

category: '[OFDM-IM]'

flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: stream
  label: Stream Output
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
- id: length_tag
  label: Length Tag Key
  dtype: string
  default: packet_len
  hide: part

inputs:
- domain: stream
  label: in
  dtype: complex
  multiplicity: ${ link.antennas[1] }

outputs:
- domain: stream
  label: out
  dtype: byte
  hide: ${ not stream }
- domain: message
  id: pdus
  optional: true

asserts:
- ${ hasattr(link, 'subblock') }
- ${ len(length_tag) > 0 }

templates:
  imports: import ofdm_im.gnuradio
  make: ofdm_im.gnuradio.PacketReceiver(${link}, stream=${stream}, length_tag=${length_tag})

documentation: |-
  Finds packets, and gives the payloads that pass their CRC. Their metadata and tags are packet_num, start, snr_db and carrier_offset.

  Link: The ID of an OFDM-IM Link or Link File block.
  Stream Output: Whether payloads also leave as bytes with length tags.
  Length Tag Key: The key of the length tag on payloads.

file_format: 1
