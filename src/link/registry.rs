//! The parts of a link by name: schemes, codes, channels, equalizers, detectors and channel estimators.

use std::sync::Arc;

use super::catalog::Catalog;
use super::receiver::PERFECT;
use super::side_information::STILL_CYCLES;
use super::{EqualizerFactory, Factory, Link, Options};
use crate::channel::{Channel, StateShape};
use crate::coding::Code;
use crate::detect::{self, Detector, Signs, SoftDetector};
use crate::equalize::{Algorithm, Method};
use crate::estimate::Estimator;
use crate::names::{choices, same_name};
use crate::receive::{EstimatorSetup, Parts, ReceiverSetup};
use crate::scheme::Scheme;
use crate::{Error, Result};

/// Only the built-in estimators read the setup.
type NamedEstimator = Arc<dyn Fn(&Link, EstimatorSetup<'_>) -> Result<Box<dyn Estimator>> + Send + Sync>;
/// Builds a part of the link itself, when its file is read.
pub(crate) type FromOptions<T> = Arc<dyn Fn(&Options) -> Result<T> + Send + Sync>;

/// The parts of a link by name. Link files, sweeps, the packet receiver and the program all take theirs from here.
///
/// The default holds the built-in ones. A detector's name may have a hard detector, a soft one, or both. Link files
/// pass [`Options`] to every factory; those of the receiver find them in [`Link::receiver_options`].
///
/// ```
/// use ofdm_im::detect;
/// use ofdm_im::link::{Link, Registry};
///
/// let registry = Registry::default().with_detector("mine", |link| detect::greedy(link.scheme()));
/// let link: Link = "receiver.detector = 'mine'".parse()?;
/// let detector = registry.detector(&link)?;
/// # Ok::<(), ofdm_im::Error>(())
/// ```
#[derive(Clone)]
pub struct Registry {
    detectors: Catalog<DetectorFactories>,
    pub(crate) estimators: Catalog<NamedEstimator>,
    pub(crate) schemes: Catalog<FromOptions<Scheme>>,
    pub(crate) codes: Catalog<FromOptions<Code>>,
    pub(crate) fading: Catalog<FromOptions<Channel>>,
    pub(crate) equalizers: Catalog<EqualizerFactory>,
}

/// What one name of a detector stands for. At least one of the two is there.
#[derive(Clone, Default)]
struct DetectorFactories {
    hard: Option<Factory<dyn Detector>>,
    soft: Option<Factory<dyn SoftDetector>>,
}

impl Default for Registry {
    fn default() -> Self {
        let mut registry = Self {
            detectors: Catalog::default(),
            estimators: Catalog::default(),
            schemes: Catalog::default(),
            codes: Catalog::default(),
            fading: Catalog::default(),
            equalizers: Catalog::default(),
        };
        registry.estimators.insert("ls", Arc::new(least_squares));
        registry.estimators.insert("lmmse", Arc::new(|_, setup| setup.lmmse()));
        for method in Method::ALL {
            registry.equalizers.insert(method.name(), EqualizerFactory::of(method));
        }
        registry
            .with_built_in_schemes()
            .with_built_in_codes()
            .with_built_in_fading()
            .with_detector("ml", |link| detect::ml(link.scheme()))
            .with_soft_detector("ml", |link| detect::soft_max_log(link.scheme()))
            .with_detector("llr", |link| match link.scheme().as_index() {
                Some(index) if !index.interleaves_coordinates => detect::llr(link.scheme()),
                // The rule has no form for these, but the signs of exact LLRs are its nearest kin.
                _ => Ok(Box::new(Signs::new(link.scheme(), detect::soft_exact(link.scheme())?)?)),
            })
            .with_soft_detector("llr", |link| detect::soft_exact(link.scheme()))
            .with_detector("mmse", |link| detect::mmse(link.scheme()))
            .with_soft_detector("mmse", |link| detect::soft_mmse(link.scheme()))
            .with_detector("greedy", |link| detect::greedy(link.scheme()))
            .with_detector("top-k", |link| detect::top_k(link.scheme()))
            .with_detector("exhaustive", |link| detect::exhaustive(link.scheme()))
            .with_detector("joint-ml", |link| detect::joint_ml(link.scheme(), link.state_shape()))
            .with_detector("submatrix", |link| detect::submatrix(link.scheme(), link.layout(), link.state_shape()))
            .with_detector("block-cancellation", |link| {
                detect::block_cancellation(link.scheme(), link.layout(), link.state_shape())
            })
            .with_detector("signal-power", |link| {
                detect::signal_power(link.scheme(), link.layout(), link.state_shape())
            })
    }
}

impl Registry {
    /// Adds or replaces a kind of scheme, for `scheme.kind` in files that are read by
    /// [`LinkFile::load_with`](super::LinkFile::load_with). [`Options`] has an example.
    pub fn with_scheme(
        mut self,
        name: &'static str,
        factory: impl Fn(&Options) -> Result<Scheme> + Send + Sync + 'static,
    ) -> Self {
        self.schemes.insert(name, Arc::new(move |options| Ok(factory(options)?.named(name))));
        self
    }

    /// Adds or replaces a kind of code, for `code.kind`. The keys `code.frame_bits`, `code.iterations`, `code.covers`
    /// and `code.interleaver` apply to whatever the factory gives.
    pub fn with_code(mut self, name: &str, factory: impl Fn(&Options) -> Result<Code> + Send + Sync + 'static) -> Self {
        self.codes.insert(name, Arc::new(factory));
        self
    }

    /// Adds or replaces a kind of channel, for `channel.kind`. A fading model is [`Options::multipath`], or paths of
    /// your own, [with a generator](Channel::with_tap_generator) of their taps. The file's motion, redrawing, antennas
    /// and faults apply to whatever the factory gives.
    pub fn with_fading(
        mut self,
        name: &str,
        factory: impl Fn(&Options) -> Result<Channel> + Send + Sync + 'static,
    ) -> Self {
        let shown = name.to_owned();
        self.fading.insert(name, Arc::new(move |options| Ok(factory(options)?.named(&shown))));
        self
    }

    /// Adds or replaces an equalizer, for `receiver.equalizer`. A link that is read with this registry keeps the
    /// factory. Where `packet.pilot_step` moves the subcarriers of a moving channel, it is called for each layout.
    pub fn with_equalizer<A: Algorithm + 'static>(
        mut self,
        name: &str,
        factory: impl Fn(&Link) -> Result<A> + Send + Sync + 'static,
    ) -> Self {
        self.equalizers.insert(name, EqualizerFactory::new(factory));
        self
    }

    /// Adds or replaces a hard detector. On a coded link it decides the pattern before the soft bits are taken,
    /// unless the name has a soft detector too.
    pub fn with_detector<D: Detector + 'static>(
        mut self,
        name: &str,
        factory: impl Fn(&Link) -> Result<D> + Send + Sync + 'static,
    ) -> Self {
        let mut factories = self.detectors.get(name).cloned().unwrap_or_default();
        factories.hard = Some(Arc::new(move |link| Ok(Box::new(factory(link)?))));
        self.detectors.insert(name, factories);
        self
    }

    /// Adds or replaces a soft detector. On an uncoded link the signs of its LLRs are the bits.
    pub fn with_soft_detector<D: SoftDetector + 'static>(
        mut self,
        name: &str,
        factory: impl Fn(&Link) -> Result<D> + Send + Sync + 'static,
    ) -> Self {
        let mut factories = self.detectors.get(name).cloned().unwrap_or_default();
        factories.soft = Some(Arc::new(move |link| Ok(Box::new(factory(link)?))));
        self.detectors.insert(name, factories);
        self
    }

    /// Adds or replaces a channel estimator. The factory is called once for each pair of antennas.
    pub fn with_estimator<E: Estimator + 'static>(
        mut self,
        name: &str,
        factory: impl Fn(&Link) -> Result<E> + Send + Sync + 'static,
    ) -> Self {
        self.estimators.insert(name, Arc::new(move |link, _| Ok(Box::new(factory(link)?))));
        self
    }

    /// Builds the channel estimator that `link` names, or else `lmmse`.
    pub(super) fn estimator(&self, link: &Link, setup: EstimatorSetup<'_>) -> Result<Box<dyn Estimator>> {
        let name = link.receiver.estimator.as_deref().unwrap_or("lmmse");
        if let Some(factory) = self.estimators.get(name) {
            return factory(link, setup);
        }
        let fix = if same_name(name, PERFECT) {
            format!("only the emulator knows the channel; {}", choices("", self.estimators.names()))
        } else if link.is_packets() {
            choices(name, self.estimators.names())
        } else {
            choices(name, self.estimators.names().chain([PERFECT]))
        };
        Err(Error::setting("receiver.estimator", format!("{name:?}"), fix))
    }

    /// The names of all detectors.
    pub fn detector_names(&self) -> impl Iterator<Item = &str> {
        self.detectors.names()
    }

    /// Builds the hard detector that `link` names.
    ///
    /// # Errors
    ///
    /// If no detector has that name, or its factory refuses the link.
    pub fn detector(&self, link: &Link) -> Result<Box<dyn Detector>> {
        match &self.detector_factories(link.detector_name())?.hard {
            Some(factory) => factory(link),
            None => Ok(Box::new(Signs::new(link.scheme(), self.soft_detector(link)?)?)),
        }
    }

    /// Builds the soft detector that `link` names.
    ///
    /// # Errors
    ///
    /// If no detector has that name, it has no soft output, or its factory refuses the link.
    pub fn soft_detector(&self, link: &Link) -> Result<Box<dyn SoftDetector>> {
        let Some(factory) = &self.detector_factories(link.detector_name())?.soft else {
            let is_soft = |name: &&str| self.detectors.get(name).is_some_and(|factories| factories.soft.is_some());
            let others = choices("", self.detector_names().filter(is_soft));
            let fix = format!("it gives no soft output; {others}");
            return Err(Error::setting("receiver.detector", format!("{:?}", link.detector_name()), fix));
        };
        factory(link)
    }

    /// Builds each part of the receiver that `link` names, so that they ask for their options.
    pub(super) fn try_receiver(&self, link: &Link) -> Result<()> {
        let factories = self.detector_factories(link.detector_name())?;
        if let Some(factory) = &factories.hard {
            factory(link)?;
        }
        if let Some(factory) = &factories.soft {
            factory(&link.equalized())?;
        }
        if link.is_packets() || link.is_estimated() {
            self.estimator(link, link.estimator_setup())?;
        }
        let setup = self.setup_in_sweep(link)?;
        if setup.shape != StateShape::OneTap {
            setup.parts.equalizer(&setup)?;
        }
        Ok(())
    }

    /// What the stages behind the synchronizer are built from.
    pub(crate) fn receiver_setup(&self, link: &Link) -> ReceiverSetup {
        let parts = Arc::new(RegisteredParts { link: link.clone(), registry: self.clone() });
        ReceiverSetup {
            waveform: link.waveform.clone(),
            shape: link.state_shape(),
            settings: link.receiver.clone(),
            parts,
        }
    }

    /// The same with the state that a sweep of `link` has: the packet receiver chooses its own.
    pub(super) fn setup_in_sweep(&self, link: &Link) -> Result<ReceiverSetup> {
        let setup = self.receiver_setup(link);
        if link.is_packets() { setup.with_least_state() } else { Ok(setup) }
    }

    fn detector_factories(&self, name: &str) -> Result<&DetectorFactories> {
        self.detectors.require("receiver.detector", name)
    }
}

fn least_squares(link: &Link, setup: EstimatorSetup<'_>) -> Result<Box<dyn Estimator>> {
    // A frame that hardly moves gets the gains of its training.
    if link.channel.antennas.tx > 1 && setup.doppler_band()?.is_some() && link.cycles_per_frame() > STILL_CYCLES {
        let fix = "on a moving channel the transmit antennas share their pilots, which it cannot part; use \"lmmse\"";
        return Err(Error::setting("receiver.estimator", "\"ls\"", fix));
    }
    Ok(Box::new(setup.least_squares()))
}

/// A registry's factories, for the stages of one link.
struct RegisteredParts {
    link: Link,
    registry: Registry,
}

impl RegisteredParts {
    /// A factory takes a link, which must show the mode, the carriers and the state that its part will get.
    fn link_of(&self, setup: &ReceiverSetup) -> Link {
        let ReceiverSetup { waveform, shape, settings, .. } = setup.clone();
        Link { waveform, shape: Some(shape), receiver: settings, ..self.link.clone() }
    }
}

impl Parts for RegisteredParts {
    fn hard_detector(&self, setup: &ReceiverSetup) -> Result<Box<dyn Detector>> {
        self.registry.detector(&self.link_of(setup))
    }

    fn soft_detector(&self, setup: &ReceiverSetup) -> Result<Box<dyn SoftDetector>> {
        self.registry.soft_detector(&self.link_of(setup).equalized())
    }

    fn is_soft(&self, detector: &str) -> Result<bool> {
        Ok(self.registry.detector_factories(detector)?.soft.is_some())
    }

    fn equalizer(&self, setup: &ReceiverSetup) -> Result<Box<dyn Algorithm>> {
        (self.link.equalizer.0)(&self.link_of(setup))
    }

    fn estimator(&self, setup: &ReceiverSetup, channel: EstimatorSetup<'_>) -> Result<Box<dyn Estimator>> {
        self.registry.estimator(&self.link_of(setup), channel)
    }
}
