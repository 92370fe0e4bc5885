id: variable_ofdm_im_link_file

label: OFDM-IM Link File

category: '[OFDM-IM]'

flags: [show_id, python]

parameters:
- id: source
  label: File or Name
  dtype: file_open
  default: packet
- id: settings
  label: More Settings
  dtype: raw
  default: '{}'
  hide: part

value: ${ ofdm_im.Link.load(source, settings) }

asserts:
- ${ len(source) > 0 }
- ${ isinstance(settings, dict) }

templates:
  imports: import ofdm_im
  var_make: self.${id} = ${id} = ofdm_im.Link.load(${source}, ${settings})

documentation: |-
  A link from a file, as the program ofdm-im reads it. The other blocks name it by its ID.

  File or Name: The path of a link file, or the name of a built-in link. Of several curves, the first is taken.
  More Settings: Any keys of a link file, such as {'packet.gap': 800}. They beat the rest.

file_format: 1
