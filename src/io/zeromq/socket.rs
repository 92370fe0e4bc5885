//! The sockets at both ends of a stream, and how a receiver tells that its sender has left.

use anyhow::ensure;
use bytemuck::Pod;
use futuresdr::runtime::dev::ItemTag;
use zmq::{Context, Socket, SocketEvent, SocketType};

use super::wire;
use crate::io::Flow;
use crate::{Error, Result};

const WAIT_MS: i64 = 100;
/// The most bytes in a message. A socket that connects hangs up on a larger one, before it allocates anything.
const MAX_MESSAGE: i64 = 256 << 20;
/// How long a closing socket tries to deliver its tail.
const LINGER_MS: i32 = 30_000;

struct SocketOptions {
    endpoint: String,
    publishes: bool,
    has_tags: bool,
    /// Whether it waits for its peers, and does not connect to one.
    binds: bool,
}

impl SocketOptions {
    fn parse(text: &str, binds_by_default: bool) -> Result<Self> {
        let refuse = |fix: &str| Err(Error::setting("zmq", format!("{text:?}"), fix));
        let mut parts = text.split(',').map(str::trim);
        let place = parts.next().unwrap_or_default();
        let endpoint = match place.strip_prefix("tcp://").unwrap_or(place).rsplit_once(':') {
            _ if place.starts_with("ipc://") => place.into(),
            Some((host, port)) if port.parse::<u16>().is_ok() && !host.contains('/') => {
                format!("tcp://{}:{port}", if ["", "localhost"].contains(&host) { "127.0.0.1" } else { host })
            }
            None if place.parse::<u16>().is_ok() => format!("tcp://127.0.0.1:{place}"),
            _ => return refuse("write PORT, tcp://HOST:PORT or ipc://PATH"),
        };
        let mut options = Self { endpoint, publishes: false, has_tags: false, binds: binds_by_default };
        for option in parts {
            match option {
                "pub" | "sub" => options.publishes = true,
                "push" | "pull" => options.publishes = false,
                "bind" => options.binds = true,
                "connect" => options.binds = false,
                "tags" => options.has_tags = true,
                _ => return refuse("the options are push, pull, pub, sub, tags, bind and connect"),
            }
        }
        if text.contains('\0') { refuse("remove the NUL") } else { Ok(options) }
    }

    fn attach(&self, socket: &Socket) -> zmq::Result<()> {
        if self.binds { socket.bind(&self.endpoint) } else { socket.connect(&self.endpoint) }
    }

    fn failure(&self, cause: impl std::fmt::Display) -> Error {
        Error::input(format!("ZeroMQ {}", self.endpoint), cause)
    }
}

/// Whether the socket is ready within a short wait. A signal only cuts the wait short.
fn poll(socket: &Socket, events: zmq::PollEvents, wait_ms: i64) -> zmq::Result<bool> {
    match socket.poll(events, wait_ms) {
        Err(zmq::Error::EINTR) => Ok(false),
        ready => ready.map(|count| count > 0),
    }
}

/// A PULL or SUB socket, which connects unless it is told to bind.
pub(crate) struct Incoming {
    options: SocketOptions,
    socket: Socket,
    monitor: Socket,
    peers: usize,
    has_lost_a_peer: bool,
    /// libzmq dials again after a peer has left, but not after it has hung up itself.
    is_redialling: bool,
    has_received: bool,
}

impl Incoming {
    pub(crate) fn open(address: &str) -> Result<Self> {
        let options = SocketOptions::parse(address, false)?;
        let context = Context::new();
        let open = || -> zmq::Result<_> {
            let socket = context.socket(if options.publishes { SocketType::SUB } else { SocketType::PULL })?;
            // A socket that binds cannot tell its own hanging up from the peer's, so it measures what has come.
            if !options.binds {
                socket.set_maxmsgsize(MAX_MESSAGE)?;
            }
            socket.set_rcvhwm(2)?;
            socket.set_linger(0)?;
            if options.publishes {
                socket.set_subscribe(b"")?;
            }
            let events = [
                SocketEvent::CONNECTED,
                SocketEvent::ACCEPTED,
                SocketEvent::DISCONNECTED,
                SocketEvent::CONNECT_RETRIED,
            ]
            .map(SocketEvent::to_raw);
            socket.monitor("inproc://monitor", events.iter().sum::<u16>().into())?;
            let monitor = context.socket(SocketType::PAIR)?;
            monitor.connect("inproc://monitor")?;
            options.attach(&socket).map(|()| (socket, monitor))
        };
        let (socket, monitor) = open().map_err(|cause| options.failure(cause))?;
        Ok(Self {
            options,
            socket,
            monitor,
            peers: 0,
            has_lost_a_peer: false,
            is_redialling: false,
            has_received: false,
        })
    }

    /// Appends the items and tags of the next message. The stream ends when its last sender has left.
    pub(crate) fn receive<T: Pod>(&mut self, items: &mut Vec<T>, tags: &mut Vec<ItemTag>) -> Result<Flow> {
        self.next_message(items, tags).map_err(|cause| self.options.failure(cause))
    }

    fn next_message<T: Pod>(&mut self, items: &mut Vec<T>, tags: &mut Vec<ItemTag>) -> anyhow::Result<Flow> {
        let have_all_peers_left = self.have_all_peers_left()?;
        if !poll(&self.socket, zmq::POLLIN, WAIT_MS)? {
            return if have_all_peers_left { self.end_of_stream() } else { Ok(Flow::Idle) };
        }
        let message = self.socket.recv_msg(zmq::DONTWAIT)?;
        ensure!(message.len() as i64 <= MAX_MESSAGE, "the peer sent a message of over {MAX_MESSAGE} bytes");
        // A publisher with a key sends that first, as a part of its own.
        if !(message.get_more() && self.options.publishes) {
            wire::read(&message, self.options.has_tags, items, tags).map_err(anyhow::Error::msg)?;
            self.has_received = true;
        }
        Ok(Flow::Data)
    }

    /// The last sender has left, which is an error unless it sent something and then hung up itself.
    fn end_of_stream(&mut self) -> anyhow::Result<Flow> {
        const PATIENCE_MS: i64 = 3000;
        ensure!(
            self.has_received,
            "the peer hung up before any message; pair PUSH with PULL and PUB with SUB, and keep messages under \
             {MAX_MESSAGE} bytes"
        );
        // A socket that binds has no limit to hang up for.
        if !self.options.binds && !self.is_redialling && poll(&self.monitor, zmq::POLLIN, PATIENCE_MS)? {
            self.have_all_peers_left()?;
        }
        ensure!(
            self.options.binds || self.is_redialling,
            "the peer sent a broken message, or one of over {MAX_MESSAGE} bytes, and was disconnected"
        );
        Ok(Flow::End)
    }

    fn have_all_peers_left(&mut self) -> zmq::Result<bool> {
        while poll(&self.monitor, zmq::POLLIN, 0)? {
            let event = self.monitor.recv_multipart(0)?;
            let is = |kind: SocketEvent| event[0].starts_with(&kind.to_raw().to_ne_bytes());
            if is(SocketEvent::CONNECT_RETRIED) {
                self.is_redialling = true;
                continue;
            }
            let has_left = is(SocketEvent::DISCONNECTED);
            self.is_redialling &= !has_left;
            self.peers = if has_left { self.peers.saturating_sub(1) } else { self.peers + 1 };
            self.has_lost_a_peer |= has_left;
        }
        Ok(self.has_lost_a_peer && self.peers == 0)
    }
}

/// A PUSH or PUB socket, which binds unless it is told to connect.
pub(crate) struct Outgoing {
    options: SocketOptions,
    socket: Socket,
    has_subscriber: bool,
    offset: u64,
}

impl Outgoing {
    pub(crate) fn open(address: &str) -> Result<Self> {
        let options = SocketOptions::parse(address, true)?;
        let open = || -> zmq::Result<_> {
            // XPUB is PUB that shows its subscriptions, so the first items need not go unheard.
            let socket = Context::new().socket(if options.publishes { SocketType::XPUB } else { SocketType::PUSH })?;
            socket.set_sndhwm(if options.publishes { 1000 } else { 16 })?;
            socket.set_maxmsgsize(1 << 16)?;
            socket.set_immediate(!options.publishes)?;
            socket.set_linger(LINGER_MS)?;
            options.attach(&socket).map(|()| socket)
        };
        Ok(Self { socket: open().map_err(|cause| options.failure(cause))?, options, has_subscriber: false, offset: 0 })
    }

    pub(crate) fn is_ready(&mut self) -> Result<bool> {
        let ready = match (self.options.publishes, self.has_subscriber) {
            (false, _) => poll(&self.socket, zmq::POLLOUT, WAIT_MS),
            (true, false) => poll(&self.socket, zmq::POLLIN, WAIT_MS),
            (true, true) => Ok(true),
        };
        self.has_subscriber = ready.map_err(|cause| self.options.failure(cause))?;
        Ok(self.has_subscriber)
    }

    pub(crate) fn send<T: Pod>(&mut self, items: &[T], tags: &[ItemTag]) -> Result<()> {
        if items.is_empty() {
            return Ok(());
        }
        let mut message = if self.options.has_tags { wire::header(self.offset, tags) } else { Vec::new() };
        message.extend_from_slice(bytemuck::cast_slice(items));
        self.offset += items.len() as u64;
        self.socket.send(message, 0).map_err(|cause| self.options.failure(cause))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sender_that_leaves_ends_the_stream_and_a_huge_message_is_an_error() {
        let huge = MAX_MESSAGE as usize + 1;
        for (second, sender, receiver) in [(1, "bind", "connect"), (huge, "bind", "connect"), (huge, "connect", "bind")]
        {
            let folder = tempfile::tempdir().unwrap();
            let address = format!("ipc://{}/stream", folder.path().display());
            let mut sender = Outgoing::open(&format!("{address},{sender}")).unwrap();
            let mut receiver = Incoming::open(&format!("{address},{receiver}")).unwrap();
            let mut items = Vec::<u8>::new();
            let mut next = || {
                (0..600)
                    .map(|_| receiver.receive(&mut items, &mut Vec::new()))
                    .find(|flow| !matches!(flow, Ok(Flow::Idle)))
            };
            sender.send(&[7u8], &[]).unwrap();
            assert!(matches!(next(), Some(Ok(Flow::Data))));
            sender.send(&vec![0u8; second], &[]).unwrap();
            if second == 1 {
                drop(sender);
                assert!(matches!([next(), next()], [Some(Ok(Flow::Data)), Some(Ok(Flow::End))]));
            } else {
                assert!(next().unwrap().unwrap_err().to_string().contains("over 268435456 bytes"));
            }
        }
    }
}
