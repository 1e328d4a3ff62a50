//! Spaces, regions and grids, against brute force and the published examples.

mod samples;

mod counting;
mod matching;
mod no_miss;
mod outlines;
mod published;
mod refusals;
