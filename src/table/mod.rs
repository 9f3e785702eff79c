//! Lists as offices save them.
