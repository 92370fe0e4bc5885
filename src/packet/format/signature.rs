//! How a header describes the sender's link, and what a receiver makes of that.

use super::identity::named_layout;
use super::mode::Hashes;
use super::{Format, Header, ModeField, NamedMode, PacketSizes, Signature};
use crate::Result;

impl Format {
    /// The link's own mode, if a header can name it.
    pub(crate) fn named_mode(&self) -> Option<NamedMode> {
        Some(NamedMode { scheme: self.identity.scheme?, code: self.identity.code? })
    }

    pub(crate) fn hashes(&self) -> Hashes {
        self.identity.hashes
    }

    /// What the headers of this link say.
    pub(crate) fn signature(&self) -> Signature {
        let mode = self.named_mode().map_or(ModeField::Hashed(self.hashes().shortened()), ModeField::Named);
        Signature::Two { transmitters: self.frame_layout.transmitters, mode }
    }

    /// The mode that a receiver of this link must change to, None if its own serves, or why it cannot read the packet.
    pub(crate) fn mode_for(&self, signature: Signature) -> Result<Option<NamedMode>, String> {
        let own = self.hashes();
        match signature {
            Signature::One { version: 1, hashes } => check_hashes(hashes, own).map(|()| None),
            Signature::One { version, .. } => {
                Err(format!("the header is laid out as in format 1, but has the unknown version {version}"))
            }
            Signature::Two { transmitters, .. } if transmitters != self.frame_layout.transmitters => {
                Err(format!("the sender's antennas.tx differs from this receiver's; set antennas.tx = {transmitters}"))
            }
            Signature::Two { mode: ModeField::Hashed(hashes), .. } => {
                check_hashes(hashes, own.shortened()).map(|()| None)
            }
            Signature::Two { mode: ModeField::Named(mode), .. } if Some(mode) == self.named_mode() => Ok(None),
            Signature::Two { mode: ModeField::Named(mode), .. } => Ok(Some(mode)),
        }
    }

    /// Whether a detector of this link gives the channel bits of `mode`.
    pub(crate) fn has_scheme_of(&self, mode: NamedMode) -> bool {
        self.identity.scheme == Some(mode.scheme)
    }

    /// The sizes of the packet behind `header`, or why a receiver of this link cannot know them.
    pub(crate) fn announced_sizes(&self, header: Header) -> Result<PacketSizes, String> {
        let Some(mode) = self.mode_for(header.signature)? else {
            return self.sizes(header).map_err(|error| error.to_string());
        };
        self.in_mode(mode).and_then(|format| format.sizes(header)).map_err(|error| header.signature.refusal(&error))
    }

    /// The same carriers and settings with another scheme and code, whose decoder iterates as often as the link's.
    pub(crate) fn in_mode(&self, mode: NamedMode) -> Result<Self> {
        let scheme = mode.scheme.build()?;
        let layout = named_layout(&scheme, self.frame_layout.layout())?;
        let code = match (mode.code.build()?, self.code()) {
            (Some(code), Some(own)) => Some(code.with_iterations(own.iterations())?),
            (code, _) => code,
        };
        Self::new(&scheme, &layout, code.as_ref(), self.frame_layout.transmitters, self.settings)
    }
}

impl Signature {
    /// Says that a receiver could not change to the mode that this names.
    pub(crate) fn refusal(self, cause: &crate::Error) -> String {
        format!("the sender's mode is \"{}\", which this receiver cannot follow: {cause}", self.mode_name())
    }
}

fn check_hashes(sent: Hashes, own: Hashes) -> Result<(), String> {
    let difference = match (sent.code, own.code) {
        _ if sent.scheme != own.scheme => "the sender's [scheme] or antennas.tx differs from this receiver's",
        (0, 1..) => "the sender's payload is uncoded; set code.kind = \"none\"",
        (1.., 0) => "the sender's payload is coded; set code.kind and the rest of its [code]",
        _ if sent.code != own.code => "the sender's [code] differs from this receiver's",
        _ => return Ok(()),
    };
    Err(difference.into())
}
