//! The floor: a baseline that does the minimum work that any router and its clients must do, as
//! fast as possible.
//!
//! It has no addressing, no interest management, and no flow control except TCP's. Any change that
//! makes it faster makes the comparison with fedmesh fairer.

mod client;
mod relay;

pub(super) use client::Client;
pub(super) use relay::Relay;

/// The size of the I/O buffers. In measurements, half this size was slower for large messages, and
/// twice this size was slower for small messages.
const BUFFER_BYTES: usize = 512 * 1024;

#[cfg(test)]
mod tests {
    use std::time::Duration;
    use std::{io, thread};

    use super::*;
    use crate::rtiperf::channel::Channel;

    fn pair(max_payload_bytes: usize, timeout: Duration) -> [Client; 2] {
        let relay = Relay::listen().unwrap();
        let address = relay.address().unwrap();
        thread::spawn(move || relay.run());
        [(); 2].map(|()| Client::connect(address, max_payload_bytes, timeout).unwrap())
    }

    #[test]
    fn messages_of_any_size_cross_whole_and_in_order() {
        let edges = BUFFER_BYTES - 9..BUFFER_BYTES + 2;
        let sizes = (0..3000).chain(edges).chain([3 * BUFFER_BYTES, 0, 1]);
        let messages: Vec<_> = sizes.map(|size| vec![size as u8; size]).collect();
        let [mut near, mut far] = pair(3 * BUFFER_BYTES, Duration::from_secs(30));
        thread::scope(|scope| {
            scope.spawn(|| {
                messages.iter().for_each(|message| near.send(message).unwrap());
                near.end_batch().unwrap();
            });
            for message in &messages {
                assert_eq!(far.recv(|payload| payload == message).unwrap(), Some(true));
            }
        });
    }

    #[test]
    fn silence_ends_a_wait() {
        let [mut near, _far] = pair(8, Duration::from_millis(10));
        assert_eq!(near.recv(|_| ()).unwrap(), None);
    }

    #[test]
    fn a_partner_that_hangs_up_is_an_error() {
        let [mut near, far] = pair(8, Duration::from_secs(30));
        drop(far);
        assert_eq!(near.recv(|_| ()).unwrap_err().kind(), io::ErrorKind::UnexpectedEof);
    }

    #[test]
    fn a_length_beyond_the_buffer_is_an_error() {
        let [mut near, mut far] = pair(8, Duration::from_secs(30));
        thread::spawn(move || far.send(&vec![0; 2 * BUFFER_BYTES]));
        assert_eq!(near.recv(|_| ()).unwrap_err().kind(), io::ErrorKind::InvalidData);
    }
}
