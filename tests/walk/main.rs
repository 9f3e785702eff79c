//! Walk-by rounds, through the real binary wherever it can be reached.

mod compatibility;
mod demo;
mod exports;
mod failures;
mod judging;
mod merging;
mod office;
mod screen;
mod street;
#[path = "../support/mod.rs"]
mod support;
mod synthetic;
