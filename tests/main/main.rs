//! The tests that need no system package. They are one program, because each takes long to link.

mod channels;
mod combinations;
mod detectors;
mod limits;
mod links;
mod matrices;
mod modem_program;
mod motion;
mod packet_blocks;
mod packets;
mod program;
mod reference;
mod streams;
mod support;
mod sweeps;
mod tables;
mod theory;
