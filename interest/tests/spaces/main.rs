//! Checks spaces and regions against brute force and against published examples.

mod samples;

mod coverage;
mod invalid_input;
mod no_missed_messages;
mod outlines;
mod published;
