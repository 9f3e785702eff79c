//! Walk-by rounds, through the real binary wherever it can be reached.

mod ages;
mod billing;
mod compatibility;
mod demo;
mod entries;
mod exactness;
mod exports;
mod failures;
#[allow(dead_code, reason = "the decoder's tests use the rest")]
#[path = "../../telegram/tests/decode/frames.rs"]
mod frames;
mod judging;
mod last_word;
mod merging;
mod office;
mod periods;
mod positions;
mod registers;
mod routes;
mod screen;
mod spreadsheet;
mod street;
#[path = "../support/mod.rs"]
mod support;
mod synthetic;
mod trust;
