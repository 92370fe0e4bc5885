id: ofdm_im_packet_transmitter

label: OFDM-IM Packet Transmitter

category: '[OFDM-IM]'

flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: pdus
  label: Input
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: [PDUs, Tagged stream]
- id: length_tag
  label: Length Tag Key
  dtype: string
  default: packet_len
  hide: part
- id: seed
  label: Seed
  dtype: raw
  default: None
  hide: part

inputs:
- domain: stream
  label: in
  dtype: byte
  hide: ${ pdus }
- domain: message
  id: pdus
  optional: true
  hide: ${ not pdus }

outputs:
- domain: stream
  label: out
  dtype: complex
  multiplicity: ${ link.antennas[0] }

asserts:
- ${ hasattr(link, 'subblock') }
- ${ pdus or len(length_tag) > 0 }

templates:
  imports: import ofdm_im.gnuradio
  make: ofdm_im.gnuradio.PacketTransmitter(${link}, pdus=${pdus}, length_tag=${length_tag}, seed=${seed})

documentation: |-
  Payloads to bursts whose I and Q never exceed 1. A burst includes the link's gap, and has a length tag, tx_sob and tx_eob.

  Link: The ID of an OFDM-IM Link or Link File block.
  Input: Bytes with length tags, or PDUs.
  Length Tag Key: The key of the length tag on payloads and bursts.
  Seed: None gives each stream a random name, by which receivers tell runs apart. A number makes the samples repeatable.

file_format: 1
