use num_complex::Complex32;
use rustfft::FftDirection;

use crate::Result;
use crate::coding::Encoder;
use crate::error::check_length;
use crate::framing::{Format, Header, PREAMBLE_ROWS, Plan, VERSION, test_payload};
use crate::link::Link;
use crate::ofdm::Transform;
use crate::scheme::Mapper;

/// Turns a payload into its channel bits. It keeps the encoder of the last length.
pub(super) struct PayloadCoder {
    pub(super) plan: Plan,
    encoder: Option<Encoder>,
    information: Vec<u8>,
    channel_bits: Vec<u8>,
}

impl PayloadCoder {
    pub(super) fn new(plan: Plan) -> Self {
        let (information, channel_bits) = (vec![0; plan.information_bits], vec![0; plan.channel_bits]);
        Self { encoder: plan.frame.as_ref().map(Encoder::new), information, channel_bits, plan }
    }

    pub(super) fn encode(&mut self, header: Header, payload: &[u8]) -> Result<&[u8]> {
        header.wrap(payload, &mut self.information)?;
        let Some(encoder) = &mut self.encoder else { return Ok(&self.information) };
        encoder.encode(&self.information, &mut self.channel_bits)?;
        Ok(&self.channel_bits)
    }
}

/// Turns payloads into bursts of samples, whose I and Q never exceed 1.
pub struct Transmitter {
    format: Format,
    sequence: u16,
    header_encoder: Encoder,
    header_bits: Vec<u8>,
    coder: PayloadCoder,
    mapper: Mapper,
    subcarriers: Vec<Complex32>,
    /// The samples of the preamble, which are the same every time.
    preamble: Vec<Complex32>,
    transform: Transform,
    row: Vec<Complex32>,
    spectrum: Vec<Complex32>,
}

impl Transmitter {
    /// A transmitter whose first packet has the sequence number 0.
    pub fn new(link: &Link) -> Result<Self> {
        let format = link.format()?;
        let fft = format.layout.carriers().fft();
        let mut transmitter = Self {
            sequence: 0,
            header_encoder: Encoder::new(&format.header_frame),
            header_bits: vec![0; format.header_frame.channel_bits()],
            coder: PayloadCoder::new(format.plan(0)?),
            mapper: Mapper::new(link.scheme()),
            subcarriers: Vec::new(),
            preamble: Vec::new(),
            transform: Transform::new(fft, FftDirection::Inverse),
            row: vec![Complex32::ZERO; format.bins.len()],
            spectrum: vec![Complex32::ZERO; fft],
            format,
        };
        let mut preamble = vec![Complex32::ZERO; transmitter.format.samples(PREAMBLE_ROWS)];
        for (row, symbol) in preamble.chunks_mut(transmitter.format.samples(1)).enumerate() {
            transmitter.modulate(row, 0, symbol);
        }
        Ok(Self { preamble, ..transmitter })
    }

    /// Appends one burst to the samples of each transmit antenna. After the packet that `is_last` of its
    /// transmission, the sequence numbers start again.
    pub fn send(&mut self, payload: &[u8], is_last: bool, antennas: &mut [Vec<Complex32>]) -> Result<()> {
        check_length("packet transmitter", "list of antennas", antennas.len(), self.format.tx)?;
        if payload.len() != self.coder.plan.bytes {
            self.coder = PayloadCoder::new(self.format.plan(payload.len())?);
        }
        let header = Header {
            version: VERSION,
            length: payload.len(),
            sequence: self.sequence,
            is_last,
            fingerprint: self.format.fingerprint,
        };
        Format::encode_header(header, &mut self.header_encoder, &mut self.header_bits)?;
        let (rows, filled) = (self.coder.plan.rows, self.coder.plan.subcarriers);
        self.subcarriers
            .resize((rows - self.format.payload_row()) * self.format.slots.len() * self.format.tx, Complex32::ZERO);
        self.subcarriers[filled..].fill(Complex32::ZERO);
        self.mapper.restart();
        self.mapper.map(self.coder.encode(header, payload)?, &mut self.subcarriers[..filled])?;

        for (antenna, samples) in antennas.iter_mut().enumerate() {
            let start = samples.len();
            samples.resize(start + self.format.samples(rows), Complex32::ZERO);
            if antenna == 0 {
                samples[start..][..self.preamble.len()].copy_from_slice(&self.preamble);
            }
            for (row, symbol) in
                samples[start..].chunks_exact_mut(self.format.samples(1)).enumerate().skip(PREAMBLE_ROWS)
            {
                self.modulate(row, antenna, symbol);
            }
        }
        self.sequence = if is_last { 0 } else { self.sequence.wrapping_add(1) };
        Ok(())
    }

    /// Like [`send`](Self::send), with `bytes` of a known pseudo-random sequence. A receiver that
    /// [expects test packets](super::Receiver::expecting_test_packets) counts the errors in them.
    pub fn send_test(&mut self, bytes: usize, is_last: bool, antennas: &mut [Vec<Complex32>]) -> Result<()> {
        crate::error::check_range("packet.bytes", bytes, 0..=super::MAX_BYTES)?;
        self.send(&test_payload(self.sequence, bytes), is_last, antennas)
    }

    /// The idle samples that the link wants after each burst.
    pub fn gap(&self) -> usize {
        self.format.settings.gap
    }

    fn modulate(&mut self, row: usize, antenna: usize, symbol: &mut [Complex32]) {
        let (format, shift) = (&self.format, self.format.shift(row));
        let scale = format.settings.level / format.energy.sqrt();
        if let Some(number) = row.checked_sub(format.payload_row()) {
            let (values, gain) = (
                &self.subcarriers[(number * format.tx + antenna) * format.slots.len()..],
                format.payload_gain() * scale,
            );
            if number == 0 || shift != format.shift(row - 1) {
                self.spectrum.fill(Complex32::ZERO);
            }
            format
                .moved(&format.slots, shift)
                .zip(values)
                .for_each(|(position, value)| self.spectrum[format.bins[position]] = value * gain);
            format
                .pilots(row, antenna)
                .for_each(|(position, value)| self.spectrum[format.bins[position]] = value * scale);
        } else {
            format.write_known(row, antenna, &mut self.row);
            if antenna == 0 && (PREAMBLE_ROWS..format.header_end()).contains(&row) {
                for (position, number) in
                    format.moved(&format.header_slots, shift).zip((row - PREAMBLE_ROWS) * format.header_slots.len()..)
                {
                    self.row[position] =
                        (format.header_value(number) * (1.0 - 2.0 * f32::from(self.header_bits[number]))).into();
                }
            }
            self.row.iter().zip(&format.bins).for_each(|(value, &bin)| self.spectrum[bin] = value * scale);
        }
        let (prefix, body) = symbol.split_at_mut(format.layout.carriers().prefix());
        self.transform.run(&self.spectrum, body);
        bytemuck::cast_slice_mut::<_, f32>(body).iter_mut().for_each(|part| *part = part.clamp(-1.0, 1.0));
        prefix.copy_from_slice(&body[body.len() - prefix.len()..]);
    }
}
