//! Files and streams.

mod replace;

pub(crate) use replace::{check_writable, is_special, replace_file};
