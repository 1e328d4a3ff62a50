//! The federates of the soak test. Each sends numbered messages to one group, and checks the
//! messages sent to its own group.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::thread;
use std::time::{Duration, Instant};

use fedmesh_pipes::blocking::{self, Connection};
use fedmesh_pipes::{Error, Event, FederateId, Topic};

use crate::rig::process::TIMEOUT;

pub(crate) const FEDERATES: usize = 1000;
/// The number of groups of federates. The members of a group subscribe to the same cell. Groups and
/// router URLs are both assigned in rotation, and their counts share no factor, so each group's
/// members are spread over different URLs.
const GROUPS: usize = 199;
const NUMBERS: Topic = Topic::new("roll");

const SENDERS_PER_STEP: usize = 200;
const MESSAGES_PER_SENDER: usize = 3;
const REPLACEMENTS_PER_STEP: usize = 2;
const SUBSCRIPTIONS_PER_STEP: usize = 100;

struct Member {
    pipe: Connection,
    sent: u64,
    /// The last number received from each sender. A sender is removed when it leaves.
    last_received: HashMap<FederateId, u64>,
    /// How many other federates have joined and not left.
    present: usize,
    /// An extra subscription that is replaced regularly, so that the routers' subscription tables
    /// keep changing.
    extra_subscription: Option<(Topic, RangeInclusive<u32>)>,
}

#[derive(Default)]
struct Totals {
    replaced: u64,
    subscriptions: u64,
    messages: u64,
    gaps: u64,
}

pub(crate) struct Federates {
    urls: Vec<String>,
    members: Vec<Member>,
    next_sender: usize,
    totals: Totals,
}

fn subscribed_cell(index: usize) -> u32 {
    (index % GROUPS) as u32
}

fn destination_cell(index: usize) -> u32 {
    subscribed_cell(index + 1)
}

impl Member {
    fn join(urls: &[String], index: usize) -> Self {
        let pipe =
            blocking::connect(&urls[index % urls.len()], &format!("member-{index}")).unwrap();
        pipe.subscribe(NUMBERS, subscribed_cell(index)).unwrap();
        Self { pipe, sent: 0, last_received: HashMap::new(), present: 0, extra_subscription: None }
    }

    fn send(&mut self, index: usize) {
        match self
            .pipe
            .try_send(NUMBERS.cell(destination_cell(index)), &(self.sent + 1).to_le_bytes())
        {
            Ok(()) => self.sent += 1,
            Err(error) => assert_eq!(error, Error::Full),
        }
    }

    fn receive(&mut self, totals: &mut Totals) {
        while let Some(event) = self.pipe.try_recv().unwrap() {
            match event {
                Event::Message(message) => {
                    let number = u64::from_le_bytes(message.payload().try_into().unwrap());
                    let last = self.last_received.insert(message.sender(), number);
                    totals.messages += 1;
                    totals.gaps += u64::from(last.is_some_and(|last| number != last + 1));
                }
                Event::Joined(_) => self.present += 1,
                Event::Left(federate, _) => {
                    self.present -= 1;
                    self.last_received.remove(&federate.id());
                }
                _ => {}
            }
        }
    }

    /// Replaces the extra subscription. It uses a new topic each time, so that any state leaked for
    /// old topics accumulates.
    fn change_subscription(&mut self) {
        let (topic, first) = (Topic::new(&fastrand::u64(..).to_string()), fastrand::u32(..1 << 24));
        let cells = first..=first + fastrand::u32(..1000);
        self.pipe.subscribe(topic, cells.clone()).unwrap();
        if let Some((topic, cells)) = self.extra_subscription.replace((topic, cells)) {
            self.pipe.unsubscribe(topic, cells).unwrap();
        }
    }
}

impl Federates {
    /// Spreads the federates evenly over these URLs.
    pub(crate) fn connect(urls: Vec<String>) -> Self {
        let mut members: Vec<_> = (0..FEDERATES).map(|index| Member::join(&urls, index)).collect();
        members.iter_mut().for_each(Member::change_subscription);
        Self { urls, members, next_sender: 0, totals: Totals::default() }
    }

    /// Replaces a few federates with new ones, and changes the subscriptions of others.
    pub(crate) fn churn(&mut self) {
        for _ in 0..REPLACEMENTS_PER_STEP {
            let index = fastrand::usize(..FEDERATES);
            self.members[index] = Member::join(&self.urls, index);
            self.totals.replaced += 1;
        }
        for _ in 0..SUBSCRIPTIONS_PER_STEP {
            self.members[fastrand::usize(..FEDERATES)].change_subscription();
            self.totals.subscriptions += 1;
        }
    }

    pub(crate) fn send(&mut self) {
        for _ in 0..SENDERS_PER_STEP {
            let index = self.next_sender;
            (0..MESSAGES_PER_SENDER).for_each(|_| self.members[index].send(index));
            self.next_sender = (index + 1) % FEDERATES;
        }
    }

    pub(crate) fn receive(&mut self) {
        self.members.iter_mut().for_each(|member| member.receive(&mut self.totals));
    }

    /// Checks that every federate still gets its messages and knows all the others, and prints the
    /// totals of the run. Returns true if that check passed and no sender's numbers were ever out
    /// of sequence without a `Left` event in between.
    pub(crate) fn check(&mut self) -> bool {
        // The newest federates' subscriptions may not have reached every router yet, so repeat the
        // check until it passes.
        let deadline = Instant::now() + TIMEOUT;
        let out_of_date = loop {
            self.members.iter_mut().enumerate().for_each(|(index, member)| member.send(index));
            thread::sleep(Duration::from_secs(1));
            self.receive();
            let out_of_date = (0..FEDERATES).filter(|&index| !self.is_up_to_date(index)).count();
            if out_of_date == 0 || Instant::now() >= deadline {
                break out_of_date;
            }
        };
        let Totals { replaced, subscriptions, messages, gaps } = self.totals;
        println!("Replaced {replaced} federates and {subscriptions} subscriptions.");
        println!("Of {messages} messages, {gaps} were out of sequence with no Left before them.");
        println!(
            "At the end, {out_of_date} federates lacked a message or miscounted their peers.\n"
        );
        gaps == 0 && out_of_date == 0
    }

    /// Returns true if the federate at `index` knows all the others, and has the latest message of
    /// each federate that sends to its group.
    fn is_up_to_date(&self, index: usize) -> bool {
        let Member { last_received, present, .. } = &self.members[index];
        let senders =
            (0..FEDERATES).filter(|&other| destination_cell(other) == subscribed_cell(index));
        let mut senders = senders.map(|other| &self.members[other]);
        *present == FEDERATES - 1
            && senders
                .all(|sender| last_received.get(&sender.pipe.federate().id()) == Some(&sender.sent))
    }
}
