//! What is sent, as far as a receiver must know it.

use std::sync::Arc;

use crate::Result;
use crate::coding::{Code, Frame};
use crate::ofdm::{FrameLayout, Layout};
use crate::scheme::Scheme;

/// A scheme and a code on the carriers of a frame. Cloning is cheap.
#[derive(Clone, Debug)]
pub(crate) struct Waveform {
    pub(crate) scheme: Scheme,
    pub(crate) frame_layout: Arc<FrameLayout>,
    /// How the codewords of its code fill OFDM symbols, if it has a code.
    pub(crate) codeword: Option<Frame>,
}

impl Waveform {
    pub(crate) fn new(scheme: &Scheme, frame_layout: FrameLayout, code: Option<&Code>) -> Result<Self> {
        let subblocks = frame_layout.payload_subcarriers() / scheme.subcarriers();
        let codeword = code.map(|code| Frame::new(code, scheme, subblocks)).transpose()?;
        Ok(Self { scheme: scheme.clone(), frame_layout: Arc::new(frame_layout), codeword })
    }

    pub(crate) fn layout(&self) -> &Layout {
        self.frame_layout.layout()
    }

    pub(crate) fn code(&self) -> Option<&Code> {
        self.codeword.as_ref().map(Frame::code)
    }

    /// That of an OFDM symbol whose subcarriers have moved up by `shift` carriers.
    pub(crate) fn shifted(&self, shift: usize) -> Self {
        let mut frame_layout = FrameLayout::new(&self.frame_layout.shifted_layout(shift));
        frame_layout.transmitters = self.frame_layout.transmitters;
        Self { frame_layout: Arc::new(frame_layout), ..self.clone() }
    }
}
