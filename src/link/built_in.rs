//! The link files in `flowgraphs/`, which are compiled in so that they can be run by name.

macro_rules! links {
    ($($name:literal)*) => {
        &[$(($name, include_str!(concat!("../../flowgraphs/", $name, ".toml")))),*]
    };
}

const LINKS: &[(&str, &str)] = links! {
    "demo" "achievable-rates" "base" "coded" "coded-dense" "coded-sparse"
    "diversity-ber" "diversity-clusters" "diversity-coded" "diversity-coded-g" "diversity-coded-ier" "diversity-coded-k"
    "diversity-coded-q" "diversity-ier" "diversity-rate"
    "dual-mode" "estimation" "ldpc-awgn" "ldpc-fading" "ldpc-mobility" "live"
    "mimo-16qam" "mimo-bpsk" "mimo-mobility" "mimo-qpsk" "mimo-receivers"
    "mobility-100" "mobility-300" "mobility-cancel" "mobility-qpsk"
    "packet" "packet-detectors" "packet-ldpc" "packet-ldpc-ofdm" "packet-rayleigh"
    "trellis-fixed" "trellis-qpsk" "vehicular" "multi-mode" "iq" "generalized" "spread"
};

/// The name and the text of each link file that is built in.
pub fn built_in_links() -> impl Iterator<Item = (&'static str, &'static str)> {
    LINKS.iter().copied()
}
