//! Stock FutureSDR blocks between ours.
