//! The federates. Each sends numbered messages to one group, and checks those sent to its own.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::thread;
use std::time::{Duration, Instant};

use fedmesh_pipes::blocking::{self, Connection};
use fedmesh_pipes::{Error, Event, FederateId, Topic};

use crate::rig::process::TIMEOUT;

pub(crate) const FEDERATES: usize = 1000;
/// No multiple of the number of URLs, so that each group is spread over them all.
const GROUPS: usize = 199;
const ROLL: Topic = Topic::new("roll");

const SPEAKERS_A_STEP: usize = 200;
const MESSAGES_A_SPEECH: usize = 3;
const NEWCOMERS_A_STEP: usize = 2;
const SUBSCRIPTIONS_A_STEP: usize = 100;

struct Member {
    pipe: Connection,
    sent: u64,
    /// The last number from each sender that has not left since.
    heard: HashMap<FederateId, u64>,
    /// How many others have joined and not left.
    present: usize,
    /// A subscription that keeps changing.
    whim: Option<(Topic, RangeInclusive<u32>)>,
}

#[derive(Default)]
struct Tally {
    replaced: u64,
    subscriptions: u64,
    messages: u64,
    gaps: u64,
}

pub(crate) struct Crowd {
    urls: Vec<String>,
    members: Vec<Member>,
    next_speaker: usize,
    tally: Tally,
}

fn listens_to(seat: usize) -> u32 {
    (seat % GROUPS) as u32
}

fn speaks_to(seat: usize) -> u32 {
    listens_to(seat + 1)
}

impl Member {
    fn join(urls: &[String], seat: usize) -> Self {
        let pipe = blocking::connect(&urls[seat % urls.len()], &format!("member-{seat}")).unwrap();
        pipe.subscribe(ROLL, listens_to(seat)).unwrap();
        Self { pipe, sent: 0, heard: HashMap::new(), present: 0, whim: None }
    }

    fn speak(&mut self, seat: usize) {
        match self.pipe.try_send(ROLL.cell(speaks_to(seat)), &(self.sent + 1).to_le_bytes()) {
            Ok(()) => self.sent += 1,
            Err(error) => assert_eq!(error, Error::Full),
        }
    }

    fn listen(&mut self, tally: &mut Tally) {
        while let Some(event) = self.pipe.try_recv().unwrap() {
            match event {
                Event::Message(message) => {
                    let number = u64::from_le_bytes(message.payload().try_into().unwrap());
                    let last = self.heard.insert(message.sender(), number);
                    tally.messages += 1;
                    tally.gaps += u64::from(last.is_some_and(|last| number != last + 1));
                }
                Event::Joined(_) => self.present += 1,
                Event::Left(federate, _) => {
                    self.present -= 1;
                    self.heard.remove(&federate.id());
                }
                _ => {}
            }
        }
    }

    /// Each time a new topic, so that anything kept for one that is over adds up.
    fn change_whim(&mut self) {
        let (topic, first) = (Topic::new(&fastrand::u64(..).to_string()), fastrand::u32(..1 << 24));
        let cells = first..=first + fastrand::u32(..1000);
        self.pipe.subscribe(topic, cells.clone()).unwrap();
        if let Some((topic, cells)) = self.whim.replace((topic, cells)) {
            self.pipe.unsubscribe(topic, cells).unwrap();
        }
    }
}

impl Crowd {
    /// Spreads the federates evenly over these URLs.
    pub(crate) fn gather(urls: Vec<String>) -> Self {
        let mut members: Vec<_> = (0..FEDERATES).map(|seat| Member::join(&urls, seat)).collect();
        members.iter_mut().for_each(Member::change_whim);
        Self { urls, members, next_speaker: 0, tally: Tally::default() }
    }

    /// Some federates leave, others join, and some change their subscriptions.
    pub(crate) fn churn(&mut self) {
        for _ in 0..NEWCOMERS_A_STEP {
            let seat = fastrand::usize(..FEDERATES);
            self.members[seat] = Member::join(&self.urls, seat);
            self.tally.replaced += 1;
        }
        for _ in 0..SUBSCRIPTIONS_A_STEP {
            self.members[fastrand::usize(..FEDERATES)].change_whim();
            self.tally.subscriptions += 1;
        }
    }

    pub(crate) fn speak(&mut self) {
        for _ in 0..SPEAKERS_A_STEP {
            let seat = self.next_speaker;
            (0..MESSAGES_A_SPEECH).for_each(|_| self.members[seat].speak(seat));
            self.next_speaker = (seat + 1) % FEDERATES;
        }
    }

    pub(crate) fn listen(&mut self) {
        self.members.iter_mut().for_each(|member| member.listen(&mut self.tally));
    }

    /// Calls the roll, prints the outcome of the whole run, and tells whether all is well.
    pub(crate) fn judge(&mut self) -> bool {
        // The last to join may not be subscribed everywhere yet, so the roll is called repeatedly.
        let deadline = Instant::now() + TIMEOUT;
        let astray = loop {
            self.members.iter_mut().enumerate().for_each(|(seat, member)| member.speak(seat));
            thread::sleep(Duration::from_secs(1));
            self.listen();
            let astray = (0..FEDERATES).filter(|&seat| !self.is_up_to_date(seat)).count();
            if astray == 0 || Instant::now() >= deadline {
                break astray;
            }
        };
        let Tally { replaced, subscriptions, messages, gaps } = self.tally;
        println!("Replaced {replaced} federates and {subscriptions} subscriptions.");
        println!("Of {messages} messages, {gaps} were out of sequence with no Left before them.");
        println!("At the end, {astray} federates lacked a message or had the wrong company.\n");
        gaps == 0 && astray == 0
    }

    fn is_up_to_date(&self, seat: usize) -> bool {
        let Member { heard, present, .. } = &self.members[seat];
        let speakers = (0..FEDERATES).filter(|&other| speaks_to(other) == listens_to(seat));
        let mut speakers = speakers.map(|other| &self.members[other]);
        *present == FEDERATES - 1
            && speakers
                .all(|speaker| heard.get(&speaker.pipe.federate().id()) == Some(&speaker.sent))
    }
}
