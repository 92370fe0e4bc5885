id: ofdm_im_channel_emulator

label: OFDM-IM Channel Emulator

category: '[OFDM-IM]'

flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '20'
- id: snr_kind
  label: SNR Kind
  dtype: raw
  default: '''snr'''
  options: ['''snr''', '''ebn0''', '''esn0''']
  option_labels: [Per sample, Eb/N0, Es/N0]
- id: seed
  label: Seed
  dtype: int
  default: '1'
  hide: part
- id: state
  label: State Output
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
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
  multiplicity: ${ link.antennas[0] }

outputs:
- domain: stream
  label: out
  dtype: complex
  multiplicity: ${ link.antennas[1] }
- domain: stream
  label: state
  dtype: complex
  hide: ${ not state }

asserts:
- ${ hasattr(link, 'subblock') }
- ${ -100 <= snr_db <= 200 }
- ${ seed >= 0 }

templates:
  imports: import ofdm_im.gnuradio
  make: ofdm_im.gnuradio.ChannelEmulator(${link}, snr_db=${snr_db}, snr_kind=${snr_kind}, seed=${seed}, state=${state},
    length_tag=${length_tag})
  callbacks:
  - set_snr_db(${snr_db})

documentation: |-
  The link's fading and noise, with a port for each antenna. As many items leave as enter, and tags keep their offsets.

  Link: The ID of an OFDM-IM Link or Link File block.
  SNR (dB): It can change while the flowgraph runs.
  SNR Kind: What counts as the signal.
  Seed: It alone decides the fades and the noise.
  State Output: Whether to give the channel state that a Detector takes.
  Length Tag Key: The key of the tag that starts a burst, for channels that are drawn anew for each.

file_format: 1
