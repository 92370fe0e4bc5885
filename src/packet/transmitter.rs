//! The packet transmitter: envelope, CRC, scrambler, FEC encoder, mapper, OFDM framer and clipper.

use std::hash::{BuildHasher, RandomState};

use num_complex::Complex32;

use super::caches::ModeCache;
use crate::Result;
use crate::bits::derive_seed;
use crate::coding::Encoder;
use crate::error::check_length;
use crate::ofdm::Framer;
use crate::packet::format::{
    Checksum, Envelope, Format, Header, HeaderCode, NUMBER_BITS, NamedMode, PacketSizes, Role, SHORT_SEQUENCE_BITS,
    Transmission, Version, check_payload, test_payload,
};
use crate::scheme::Mapper;
use crate::vector::*;

/// Turns bodies of one length into their channel bits.
pub(super) struct BodyEncoder {
    body_bytes: usize,
    sizes: PacketSizes,
    encoder: Option<Encoder>,
    information: Vec<u8>,
    channel_bits: Vec<u8>,
}

impl BodyEncoder {
    pub(super) fn new(sizes: PacketSizes, body_bytes: usize) -> Self {
        let information = vec![0; sizes.information_bits];
        let channel_bits = vec![0; sizes.channel_bits];
        Self { encoder: sizes.codeword.as_ref().map(Encoder::new), information, channel_bits, sizes, body_bytes }
    }

    pub(super) fn encode(&mut self, header: Header, body: &[u8]) -> Result<&[u8]> {
        header.write_information(body, &mut self.information)?;
        let Some(encoder) = &mut self.encoder else { return Ok(&self.information) };
        encoder.encode(&self.information, &mut self.channel_bits)?;
        Ok(&self.channel_bits)
    }
}

/// What turns a body into a burst in one mode.
struct BurstEncoder {
    format: Format,
    /// That of the last body.
    body: Option<BodyEncoder>,
    mapper: Mapper,
    framer: Framer,
    /// The longest payload that is known to fit a burst.
    fitting_bytes: usize,
}

impl BurstEncoder {
    fn new(format: Format) -> Result<Self> {
        format.sizes_for_payload(0)?;
        Ok(Self {
            body: None,
            mapper: Mapper::new(format.scheme()),
            framer: Framer::scaled(&format.frame_layout, format.settings.level / format.symbol_energy.sqrt()),
            fitting_bytes: 0,
            format,
        })
    }

    fn of(modes: &mut ModeCache<Self>, mode: Option<NamedMode>) -> Result<&mut Self> {
        modes.get(mode, |own, mode| Self::new(own.format.in_mode(mode)?))
    }
}

/// The stream that is being sent.
#[derive(Clone, Default)]
struct Stream {
    /// None until its first packet, unless it was given a name.
    transmission: Option<Transmission>,
    number: u32,
    offset: u64,
    checksum: Checksum,
}

impl Stream {
    /// The envelope of its next `payload`. It takes `name` unless it has one.
    fn advance(&mut self, payload: &[u8], is_last: bool, name: u32) -> Envelope {
        self.checksum.add(payload);
        let transmission = *self.transmission.get_or_insert(Transmission::Stream { name });
        let number = self.number;
        let offset = self.offset;
        self.number = (number + 1) % (1 << NUMBER_BITS);
        self.offset += payload.len() as u64;
        if transmission == Transmission::Unnamed {
            return Envelope::unnamed(number as u16);
        }
        let role =
            if is_last { Role::Final { offset, checksum: self.checksum.value() } } else { Role::Data { offset } };
        Envelope { transmission, number, role }
    }
}

/// Turns payloads into bursts of samples, whose I and Q never exceed 1.
pub struct Transmitter {
    modes: ModeCache<BurstEncoder>,
    /// That of the next burst. None is the link's own.
    pub(crate) mode: Option<NamedMode>,
    stream: Stream,
    /// The streams that have ended.
    streams: u32,
    /// What the names of the streams follow from.
    seed: u64,
    header: HeaderCode,
    subcarriers: Vec<Complex32>,
    /// The energy that clipping has cut off, and the samples sent, on all antennas together.
    clipped_energy: f64,
    samples: u64,
}

impl Transmitter {
    pub(crate) fn from_format(format: Format) -> Result<Self> {
        Ok(Self {
            header: format.header_code(Version::Two)?,
            modes: ModeCache::new(BurstEncoder::new(format)?),
            mode: None,
            stream: Stream::default(),
            streams: 0,
            seed: RandomState::new().hash_one(std::process::id()),
            subcarriers: Vec::new(),
            clipped_energy: 0.0,
            samples: 0,
        })
    }

    /// Derives the names of its streams from `seed`, so that its samples can be repeated. Otherwise they are random.
    /// A receiver takes two streams of one name for one.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sends from the next packet on with the scheme and the code of this name, such as `ofdm 16qam, ldpc 3/4`, in the
    /// same transmission. An empty name is the link's own mode.
    ///
    /// # Errors
    ///
    /// If no header can name that mode, or the link's carriers cannot carry `packet.bytes` in it. The old one stays.
    pub fn set_mode(&mut self, name: &str) -> Result<()> {
        self.mode = self.find_mode(name)?;
        Ok(())
    }

    /// The name of its mode, as a receiver's [`Packet::mode`](super::Packet::mode) will give it.
    pub fn mode(&self) -> String {
        self.name_of(self.mode)
    }

    pub(crate) fn name_of(&self, mode: Option<NamedMode>) -> String {
        mode.or(self.format().named_mode()).map(|mode| mode.to_string()).unwrap_or_default()
    }

    /// The mode of this name, if packets of the link's size can be sent in it.
    pub(crate) fn find_mode(&mut self, name: &str) -> Result<Option<NamedMode>> {
        let mode = if name.is_empty() { None } else { Some(name.parse()?) };
        let mode = mode.filter(|&mode| Some(mode) != self.format().named_mode());
        let unfit = |cause| crate::Error::setting("mode", format!("{name:?}"), format!("this link cannot: {cause}"));
        self.check_fit(self.packet_bytes(), mode).map_err(unfit)?;
        Ok(mode)
    }

    /// Refuses a payload that is too long for a burst in `mode`.
    pub(crate) fn check_fit(&mut self, bytes: usize, mode: Option<NamedMode>) -> Result<()> {
        let encoder = BurstEncoder::of(&mut self.modes, mode)?;
        if bytes > encoder.fitting_bytes {
            encoder.format.sizes_with_longest_envelope(bytes)?;
            encoder.fitting_bytes = bytes;
        }
        Ok(())
    }

    /// The most samples that a burst with a payload of `bytes` takes in its mode, without the gap.
    ///
    /// # Errors
    ///
    /// If that payload is too long.
    pub fn burst_samples(&mut self, bytes: usize) -> Result<usize> {
        let format = &BurstEncoder::of(&mut self.modes, self.mode)?.format;
        Ok(format.samples(format.sizes_with_longest_envelope(bytes)?.payload_symbols))
    }

    fn format(&self) -> &Format {
        &self.modes.own.format
    }

    /// The link's `packet.bytes`.
    pub(crate) fn packet_bytes(&self) -> usize {
        self.format().settings.bytes
    }

    /// The name of the stream that is open, or else of the next.
    pub(crate) fn stream_name(&self) -> u32 {
        let given = self.stream.transmission.and_then(Transmission::name);
        given.unwrap_or_else(|| (derive_seed(self.seed, &[self.streams.into()]) as u32).max(1))
    }

    /// Names the stream after the `checksum` of all its bytes, unless it has a name.
    pub(super) fn name_stream_after(&mut self, checksum: u32) {
        let name = checksum.wrapping_add(self.streams).max(1);
        self.stream.transmission.get_or_insert(Transmission::Stream { name });
    }

    /// Leaves out the numbers of `count` payloads that were lost before they could be sent, so that receivers miss them.
    pub(crate) fn skip(&mut self, count: u64) {
        self.stream.number = ((u64::from(self.stream.number) + count) % (1 << NUMBER_BITS)) as u32;
    }

    /// Starts a stream of this name, by which receivers tell it from others. 0 counts as 1.
    pub fn with_stream_name(mut self, name: u32) -> Self {
        self.stream = Stream { transmission: Some(Transmission::Stream { name: name.max(1) }), ..Stream::default() };
        self
    }

    /// Appends the next burst of a stream to the samples of each transmit antenna. The packet that `is_last` carries
    /// the checksum of the whole stream, and the next packet starts a new one.
    ///
    /// # Errors
    ///
    /// If `payload` is over [`MAX_BYTES`](super::MAX_BYTES) or too long for this link, or `antennas` is not one for
    /// each transmit antenna. The stream then goes on as if there had been no call.
    pub fn send(&mut self, payload: &[u8], is_last: bool, antennas: &mut [Vec<Complex32>]) -> Result<()> {
        // A payload that is refused leaves no hole.
        let mut stream = self.stream.clone();
        self.send_in(stream.advance(payload, is_last, self.stream_name()), payload, is_last, antennas)?;
        if is_last {
            self.stream = Stream::default();
            self.streams = self.streams.wrapping_add(1);
        } else {
            self.stream = stream;
        }
        Ok(())
    }

    /// Like [`send`](Self::send), with `bytes` of a known pseudo-random sequence. A receiver that
    /// [expects test packets](super::Receiver::expecting_test_packets) counts the errors in them.
    ///
    /// # Errors
    ///
    /// As for [`send`](Self::send).
    pub fn send_test(&mut self, bytes: usize, is_last: bool, antennas: &mut [Vec<Complex32>]) -> Result<()> {
        crate::error::check_range("packet.bytes", bytes, 0..=super::MAX_BYTES)?;
        if self.stream.number == 0 {
            self.stream.transmission = Some(Transmission::Unnamed);
        }
        self.send(&test_payload(self.stream.number as u16, bytes), is_last, antennas)
    }

    /// Appends the burst of `payload` in `envelope`.
    pub(super) fn send_in(
        &mut self,
        envelope: Envelope,
        payload: &[u8],
        is_last: bool,
        antennas: &mut [Vec<Complex32>],
    ) -> Result<()> {
        let BurstEncoder { format, body: encoder, mapper, framer, .. } = BurstEncoder::of(&mut self.modes, self.mode)?;
        check_length("packet transmitter", "list of antennas", antennas.len(), format.frame_layout.transmitters)?;
        check_payload(payload.len())?;
        let body = envelope.body_with(payload, is_last);
        let sequence = envelope.number as u16 % (1 << SHORT_SEQUENCE_BITS);
        let header = Header { signature: format.signature(), length: body.len(), sequence, is_last };
        let encoder = match encoder {
            Some(last) if last.body_bytes == body.len() => last,
            other => other.insert(BodyEncoder::new(format.sizes(header)?, body.len())),
        };
        let symbols = encoder.sizes.payload_symbols;
        let filled = encoder.sizes.subcarriers;
        self.subcarriers.resize(symbols * format.frame_layout.payload_subcarriers(), Complex32::ZERO);
        self.subcarriers[filled..].fill(Complex32::ZERO);
        mapper.restart();
        mapper.map(encoder.encode(header, &body)?, &mut self.subcarriers[..filled])?;
        framer.frame(&self.header.map(&header.to_bits())?, &self.subcarriers, antennas)?;
        for samples in antennas {
            let start = samples.len() - format.samples(symbols);
            self.clipped_energy += f64::from(clip(bytemuck::cast_slice_mut(&mut samples[start..])));
            self.samples += (samples.len() - start) as u64;
        }
        Ok(())
    }

    /// The idle samples that the link wants after each burst.
    pub fn gap(&self) -> usize {
        self.format().settings.gap
    }

    /// What the user should know if the bursts so far were clipped enough to cost packets.
    pub(crate) fn clipping_warning(&self) -> Option<String> {
        let frame = &self.format().frame_layout;
        let level = self.format().settings.level;
        // Clipping spreads its distortion over all bins, and a carrier of the payload has unit energy.
        let distortion = self.clipped_energy / self.samples as f64 / f64::from(level * level);
        let per_carrier = distortion * f64::from(self.format().symbol_energy) / frame.fft() as f64;
        let is_harmful = per_carrier > self.format().harmless_distortion();
        if !is_harmful {
            return None;
        }
        let db = -10.0 * distortion.log10();
        Some(format!(
            "packet.level = {level} clips the signal, which leaves distortion {db:.0} dB under it; lower the level"
        ))
    }
}

/// Limits I and Q to ±1, and gives the energy that this cuts off.
fn clip(parts: &mut [f32]) -> f32 {
    dispatch!(level(), simd => {
        let mut energy = splat(simd, 0.0);
        for start in (0..parts.len()).step_by(LANES) {
            let values = f32x16::load_array(simd, padded(parts, start));
            let clipped = values.max(-1.0).min(1.0);
            energy = (values - clipped).mul_add(values - clipped, energy);
            store_clipped(&clipped.to_array(), parts, start);
        }
        energy.reduce_sum()
    })
}
