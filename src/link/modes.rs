//! A link in the mode that a packet's header names.

use super::Link;
use crate::Result;
use crate::coding::Frame;
use crate::packet::format::{NamedMode, named_layout};

impl Link {
    /// The same carriers, channel and receiver with another scheme and code, and the frame of its packets.
    pub(crate) fn in_mode(&self, mode: NamedMode) -> Result<Self> {
        let scheme = mode.scheme.build()?;
        let layout = named_layout(&scheme, &self.layout)?;
        let mut link = Self { scheme, layout, codeword: None, ..self.clone() };
        link.frames.layout = None;
        if let Some(mut code) = mode.code.build()? {
            if let Some(own) = self.frame() {
                code = code.with_iterations(own.code().iterations())?;
            }
            link.codeword = Some(Frame::new(&code, &link.scheme, link.subblocks())?);
        }
        let frame = link.format()?.frame_layout;
        Ok(link.framed_by(frame))
    }
}
