//! Parses a NATS server's output, without copying.

use anyhow::{Context, Result, bail, ensure};

const END: &[u8] = b"\r\n";

/// One protocol operation from the server.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Operation<'a> {
    Message(&'a [u8]),
    Ping,
    Pong,
    Info,
}

/// Parses the first operation in `bytes`. Returns the operation and its length, or `None` if it is
/// incomplete.
#[inline]
pub(crate) fn parse(bytes: &[u8]) -> Result<Option<(Operation<'_>, usize)>> {
    let Some(newline) = bytes.iter().position(|&byte| byte == b'\n') else { return Ok(None) };
    let (line, rest) = bytes.split_at(newline + 1);
    let operation = match line {
        [b'M', b'S', b'G', b' ', fields @ .., b'\r', b'\n'] => {
            let size = last_number(fields).context("a NATS message has no size")?;
            let Some((payload, after)) = rest.split_at_checked(size) else { return Ok(None) };
            let Some(end) = after.get(..END.len()) else { return Ok(None) };
            ensure!(end == END, "a NATS message is longer than it says");
            return Ok(Some((Operation::Message(payload), line.len() + size + END.len())));
        }
        b"PING\r\n" => Operation::Ping,
        b"PONG\r\n" => Operation::Pong,
        _ if line.starts_with(b"INFO ") => Operation::Info,
        _ => bail!("nats-server said: {}", String::from_utf8_lossy(line).trim_end()),
    };
    Ok(Some((operation, line.len())))
}

#[inline]
fn last_number(fields: &[u8]) -> Option<usize> {
    let digits = fields.rsplit(|&byte| byte == b' ').next().filter(|last| !last.is_empty())?;
    digits.iter().try_fold(0_usize, |number, &digit| {
        number.checked_mul(10)?.checked_add(char::from(digit).to_digit(10)? as usize)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLES: [(&[u8], Operation); 6] = [
        (b"INFO {\"max_payload\":1048576} \r\n", Operation::Info),
        (b"PING\r\n", Operation::Ping),
        (b"PONG\r\n", Operation::Pong),
        (b"MSG 0 1 0\r\n\r\n", Operation::Message(b"")),
        (b"MSG 7 1 reply.9 2\r\nhi\r\n", Operation::Message(b"hi")),
        (b"MSG 0 1 12\r\nPING\r\nPONG\r\n\r\n", Operation::Message(b"PING\r\nPONG\r\n")),
    ];

    #[test]
    fn an_operation_is_read_without_what_follows_it() {
        for (bytes, operation) in SAMPLES {
            let followed = [bytes, b"MSG 0 1 3\r\n"].concat();
            assert_eq!(parse(&followed).unwrap(), Some((operation, bytes.len())));
        }
    }

    #[test]
    fn an_operation_cut_anywhere_waits_for_the_rest() {
        for (bytes, _) in SAMPLES {
            (0..bytes.len()).for_each(|cut| assert_eq!(parse(&bytes[..cut]).unwrap(), None));
        }
    }

    #[test]
    fn a_wrong_size_is_an_error() {
        for size in ["", "x", "1", "99999999999999999999999"] {
            assert!(parse(format!("MSG 0 1 {size}\r\nhi\r\n").as_bytes()).is_err(), "{size}");
        }
    }

    #[test]
    fn the_servers_complaint_is_passed_on() {
        let error = parse(b"-ERR 'Slow Consumer'\r\n").unwrap_err();
        assert!(error.to_string().ends_with("'Slow Consumer'"));
    }
}
