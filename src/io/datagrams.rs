//! Payloads from and to UDP.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::Duration;

use crate::{Error, Result};

const WAIT: Duration = Duration::from_millis(100);
/// What a waiting datagram is charged besides its bytes, so that empty ones cannot pile up without end.
const OVERHEAD: usize = 64;
/// The buffer that the system is asked for.
const SYSTEM_BYTES: usize = 4 << 20;

/// The address in `udp:[HOST:]PORT`, or None if `name` is not of that kind. HOST defaults to the loopback.
pub(crate) fn udp_address(name: &Path) -> Result<Option<SocketAddr>> {
    let name = name.to_string_lossy();
    let Some((_, rest)) = name.split_once(':').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("udp")) else {
        return Ok(None);
    };
    let rest = rest.strip_prefix("//").unwrap_or(rest);
    if let Ok(port) = rest.strip_prefix(':').unwrap_or(rest).parse::<u16>() {
        return Ok(Some((Ipv4Addr::LOCALHOST, port).into()));
    }
    let refusal = |cause: String| {
        let fix = format!("{cause}; write udp:PORT or udp:HOST:PORT. A file of this name is ./{name}");
        Error::setting("address", &name, fix)
    };
    let found = rest.to_socket_addrs().map_err(|cause| refusal(cause.to_string()))?;
    // Most programs that are told "localhost" listen on IPv4.
    found.min_by_key(SocketAddr::is_ipv6).map(Some).ok_or_else(|| refusal("the host has no address".into()))
}

fn failure(address: SocketAddr, cause: std::io::Error) -> Error {
    Error::file(format!("udp:{address}"), cause)
}

/// What comes of a wait for a datagram.
pub(crate) enum Arrival {
    Datagram(Vec<u8>),
    /// This many were dropped at this place, since the backlog was full.
    Dropped(u64),
    Idle,
    /// The reader was closed, and has given all that it held.
    End,
}

/// The system's own buffer holds only about a hundred datagrams, so a thread empties it into a backlog.
pub(crate) struct DatagramReader {
    /// With the port that the system chose, if 0 was asked for.
    pub(crate) address: SocketAddr,
    arrivals: Receiver<std::io::Result<Arrival>>,
    backlog: Arc<Backlog>,
}

struct Backlog {
    most_bytes: usize,
    bytes: AtomicUsize,
    is_closed: AtomicBool,
}

impl DatagramReader {
    /// Up to `backlog_bytes` of datagrams wait to be read.
    pub(crate) fn listen(address: SocketAddr, backlog_bytes: usize) -> Result<Self> {
        let open = || {
            let socket = UdpSocket::bind(address)?;
            socket.set_read_timeout(Some(WAIT))?;
            // This bridges the time until the thread runs. Linux grants what it can, and other systems may refuse.
            let _ = socket2::SockRef::from(&socket).set_recv_buffer_size(SYSTEM_BYTES);
            let backlog = Arc::new(Backlog { most_bytes: backlog_bytes, bytes: 0.into(), is_closed: false.into() });
            let (sender, arrivals) = channel();
            let reader = Self { address: socket.local_addr()?, arrivals, backlog: backlog.clone() };
            let fill = move || backlog.fill(&socket, &sender).or_else(|cause| sender.send(Err(cause)));
            std::thread::Builder::new().spawn(fill)?;
            Ok(reader)
        };
        open().map_err(|cause| failure(address, cause))
    }

    /// Waits for up to a tenth of a second.
    pub(crate) fn read(&mut self) -> Result<Arrival> {
        let arrival = match self.arrivals.recv_timeout(WAIT) {
            Ok(arrival) => arrival.map_err(|cause| failure(self.address, cause))?,
            Err(RecvTimeoutError::Timeout) => Arrival::Idle,
            Err(RecvTimeoutError::Disconnected) => Arrival::End,
        };
        if let Arrival::Datagram(bytes) = &arrival {
            self.backlog.bytes.fetch_sub(bytes.len() + OVERHEAD, Ordering::Relaxed);
        }
        Ok(arrival)
    }

    /// Stops listening. What has come so far is still read.
    pub(crate) fn close(&self) {
        self.backlog.is_closed.store(true, Ordering::Relaxed);
    }
}

impl Drop for DatagramReader {
    fn drop(&mut self) {
        self.close();
    }
}

impl Backlog {
    fn fill(&self, socket: &UdpSocket, arrivals: &Sender<std::io::Result<Arrival>>) -> std::io::Result<()> {
        let send = |arrival| arrivals.send(Ok(arrival)).map_err(std::io::Error::other);
        let mut room = vec![0; 1 << 16];
        let mut dropped = 0;
        // Once closed, it still empties the system's buffer, though a sender that goes on cannot keep it open.
        let mut last_bytes = 2 * SYSTEM_BYTES;
        while last_bytes > 0 {
            let is_closed = self.is_closed.load(Ordering::Relaxed);
            if is_closed {
                socket.set_nonblocking(true)?;
            }
            let length = match socket.recv(&mut room) {
                Ok(length) => length,
                Err(cause) if cause.kind() == ErrorKind::Interrupted => continue,
                Err(cause) if !matches!(cause.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => {
                    return Err(cause);
                }
                Err(_) if is_closed => break,
                Err(_) => continue,
            };
            if is_closed {
                last_bytes = last_bytes.saturating_sub(length + OVERHEAD);
            }
            if self.bytes.load(Ordering::Relaxed) + length + OVERHEAD > self.most_bytes {
                dropped += 1;
                continue;
            }
            if dropped > 0 {
                send(Arrival::Dropped(std::mem::take(&mut dropped)))?;
            }
            self.bytes.fetch_add(length + OVERHEAD, Ordering::Relaxed);
            send(Arrival::Datagram(room[..length].to_vec()))?;
        }
        dropped += dropped_by_system(socket).unwrap_or(0);
        if dropped > 0 { send(Arrival::Dropped(dropped)) } else { Ok(()) }
    }
}

/// The datagrams for which the system's own buffer had no room. Only Linux tells.
#[cfg(target_os = "linux")]
fn dropped_by_system(socket: &UdpSocket) -> Option<u64> {
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::MetadataExt;

    let inode = std::fs::metadata(format!("/proc/self/fd/{}", socket.as_raw_fd())).ok()?.ino().to_string();
    let table = if socket.local_addr().ok()?.is_ipv4() { "/proc/net/udp" } else { "/proc/net/udp6" };
    let table = std::fs::read_to_string(table).ok()?;
    // The tenth column is the socket's inode, and the last its drops.
    let row = table.lines().find(|row| row.split_whitespace().nth(9) == Some(&inode))?;
    row.split_whitespace().last()?.parse().ok()
}

#[cfg(not(target_os = "linux"))]
fn dropped_by_system(_: &UdpSocket) -> Option<u64> {
    None
}

pub(crate) struct DatagramWriter {
    /// It is not connected, so that it does not fail while nobody listens.
    socket: UdpSocket,
    peer: SocketAddr,
}

impl DatagramWriter {
    pub(crate) fn new(peer: SocketAddr) -> Result<Self> {
        if peer.port() == 0 {
            return Err(Error::setting("address", format!("udp:{peer}"), "nothing can be sent to port 0; use another"));
        }
        let own = match peer.ip() {
            loopback if loopback.is_loopback() => loopback,
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        Ok(Self { socket: UdpSocket::bind((own, 0)).map_err(|cause| failure(peer, cause))?, peer })
    }

    pub(crate) fn send(&self, payload: &[u8]) -> Result<()> {
        self.socket.send_to(payload, self.peer).map(drop).map_err(|cause| failure(self.peer, cause))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn datagrams_past_the_backlog_are_counted() {
        let mut reader = DatagramReader::listen((Ipv4Addr::LOCALHOST, 0).into(), 10 * (100 + OVERHEAD)).unwrap();
        let writer = DatagramWriter::new(reader.address).unwrap();
        (0..15).for_each(|number| writer.send(&[number; 100]).unwrap());
        reader.close();
        while Arc::strong_count(&reader.backlog) > 1 {
            std::thread::yield_now();
        }
        for number in 0..10 {
            assert!(matches!(reader.read(), Ok(Arrival::Datagram(bytes)) if bytes == [number; 100]));
        }
        assert!(matches!(reader.read(), Ok(Arrival::Dropped(5))));
        assert!(matches!(reader.read(), Ok(Arrival::End)));
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn datagrams_that_the_system_drops_are_counted() {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        socket2::SockRef::from(&socket).set_recv_buffer_size(10_000).unwrap();
        socket.set_read_timeout(Some(WAIT)).unwrap();
        let writer = DatagramWriter::new(socket.local_addr().unwrap()).unwrap();
        (0..100).for_each(|_| writer.send(&[0; 1000]).unwrap());
        let kept = std::iter::from_fn(|| socket.recv(&mut [0; 1000]).ok()).count() as u64;
        assert!(kept < 100);
        assert_eq!(dropped_by_system(&socket), Some(100 - kept));
    }
}
