//! The body of a `Labels` frame: what a federate's subscriptions are called, for operators to read.

use fedmesh_interest::Topic;

use super::fields::Fields;

/// The most labels in a frame. A router's status lists this many subscriptions of each client.
pub const MAX_LABELS: usize = 16;
/// The most bytes in a label's name, and in its region.
pub(crate) const MAX_TEXT_BYTES: usize = u8::MAX as usize;
/// The most bytes of a frame's body that a router keeps.
pub(crate) const MAX_BODY_BYTES: usize = MAX_LABELS * (8 + 2 * (1 + MAX_TEXT_BYTES));

/// Text about one subscribed topic. An empty text means that the federate does not know it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label<'a> {
    /// The topic.
    pub topic: Topic,
    /// The topic's name.
    pub name: &'a str,
    /// The subscribed region, in the units of its space.
    pub region: &'a str,
}

impl<'a> Label<'a> {
    /// Appends the label to a frame's body. A text that is too long is cut short.
    pub(crate) fn encode(&self, body: &mut Vec<u8>) {
        body.extend(self.topic.to_bits().to_le_bytes());
        for text in [self.name, self.region] {
            let text = &text[..text.floor_char_boundary(MAX_TEXT_BYTES)];
            body.push(text.len() as u8);
            body.extend(text.as_bytes());
        }
    }

    /// Returns the labels in a frame's body, up to the first malformed one. A name that does not
    /// hash to its topic is left out, so that a federate cannot rename the topics of others.
    pub(crate) fn decode_all(body: &'a [u8]) -> impl Iterator<Item = Self> {
        fn text<'a>(fields: &mut Fields<'a>) -> Option<&'a str> {
            let len = fields.u8()?;
            str::from_utf8(fields.bytes(len.into())?).ok()
        }
        let mut fields = Fields(body);
        let next = move || {
            let topic = Topic::from_bits(fields.u64()?);
            let (name, region) = (text(&mut fields)?, text(&mut fields)?);
            Some(Self { topic, name: if Topic::new(name) == topic { name } else { "" }, region })
        };
        std::iter::from_fn(next).take(MAX_LABELS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_false_name_is_left_out_and_decoding_stops_at_a_malformed_label() {
        let (topic, long, mut body) = (Topic::new("tracks"), "é".repeat(200), Vec::new());
        Label { topic, name: "tracks", region: &long }.encode(&mut body);
        Label { topic, name: "orders", region: "x=1" }.encode(&mut body);
        Label { topic, name: "tracks", region: "x=2" }.encode(&mut body);
        body.pop();
        let expected = [
            Label { topic, name: "tracks", region: &long[..254] },
            Label { topic, name: "", region: "x=1" },
        ];
        assert_eq!(Label::decode_all(&body).collect::<Vec<_>>(), expected);
    }
}
