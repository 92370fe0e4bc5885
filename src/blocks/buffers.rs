//! Families of buffers, and how a block moves from one to another.

use futuresdr::runtime::dev::prelude::*;

/// A family of buffers: a reader and a writer for items of any type.
///
/// Every block has one as its last type parameter. It is built on [`DefaultBuffers`], and its method `with_buffers` then
/// moves it to any other. That is how to test a block with FutureSDR's `Mocker`, which needs the feature `mocker`:
///
/// ```
/// # use ofdm_im::futuresdr::runtime::{dev::prelude::*, mocker};
/// # use ofdm_im::blocks::*;
/// struct Mocked;
///
/// impl Buffers for Mocked {
///     type Reader<T: CpuSample> = mocker::Reader<T>;
///     type Writer<T: CpuSample> = mocker::Writer<T>;
/// }
///
/// let mut packer = mocker::Mocker::new(BytePacker::default().with_buffers::<Mocked>());
/// packer.input().set(vec![0, 1, 0, 0, 0, 0, 0, 1]);
/// packer.output().reserve(1);
/// packer.run();
/// assert_eq!(packer.output().get().0, b"A");
/// ```
pub trait Buffers: 'static {
    /// The type of an input.
    type Reader<T: CpuSample>: CpuBufferReader<Item = T>;
    /// The type of an output.
    type Writer<T: CpuSample>: CpuBufferWriter<Item = T>;
}

/// The buffers that FutureSDR's own blocks have by default, which are circular.
pub struct DefaultBuffers;

impl Buffers for DefaultBuffers {
    type Reader<T: CpuSample> = DefaultCpuReader<T>;
    type Writer<T: CpuSample> = DefaultCpuWriter<T>;
}

/// FutureSDR's slab buffers, which pass whole pages. Each has only one reader.
pub struct SlabBuffers;

impl Buffers for SlabBuffers {
    type Reader<T: CpuSample> = slab::Reader<T>;
    type Writer<T: CpuSample> = slab::Writer<T>;
}

pub(super) type In<T, B> = <B as Buffers>::Reader<T>;
pub(super) type Out<T, B> = <B as Buffers>::Writer<T>;

/// Makes a port of another family that asks as much of its buffer as this one.
pub(super) trait IntoPort<P> {
    fn into_port(self) -> P;
}

impl<R: CpuBufferReader> IntoPort<R> for DefaultCpuReader<R::Item> {
    fn into_port(self) -> R {
        let mut port = R::default();
        port.raise_buffer_requirements(self.buffer_requirements());
        port
    }
}

impl<W: CpuBufferWriter> IntoPort<W> for DefaultCpuWriter<W::Item> {
    fn into_port(self) -> W {
        let mut port = W::default();
        port.raise_buffer_requirements(self.buffer_requirements());
        port
    }
}

impl<Old: IntoPort<New>, New> IntoPort<Vec<New>> for Vec<Old> {
    fn into_port(self) -> Vec<New> {
        self.into_iter().map(IntoPort::into_port).collect()
    }
}

/// Gives a block the method `with_buffers`. It takes the block's ports, and after a semicolon its other fields.
macro_rules! impl_with_buffers {
    ($block:ident $(<$item:ident>)?: $($port:ident),+; $($field:ident),+) => {
        impl$(<$item: CpuSample>)? $block$(<$item>)? {
            /// The same block on other [`Buffers`]. Call it last.
            pub fn with_buffers<B: Buffers>(self) -> $block<$($item,)? B> {
                $block { $($port: crate::blocks::buffers::IntoPort::into_port(self.$port),)+ $($field: self.$field),+ }
            }
        }
    };
}

/// Makes `inputs[0]` or `outputs[0]` the port that `connect!` takes by default.
macro_rules! impl_first_antenna {
    ($block:ident: $($port:ident),+) => {
        impl<B: Buffers> $block<B> {
            $(impl_first_antenna!($port);)+
        }
    };
    (input) => {
        /// The input of the first antenna.
        pub fn input(&mut self) -> &mut B::Reader<Complex32> {
            &mut self.inputs[0]
        }
    };
    (output) => {
        /// The output of the first antenna.
        pub fn output(&mut self) -> &mut B::Writer<Complex32> {
            &mut self.outputs[0]
        }
    };
}

pub(super) use {impl_first_antenna, impl_with_buffers};
