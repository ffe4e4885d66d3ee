use tyr::prelude::*;

#[derive(Embedded)]
#[tyr(computed(area: i32, get = |widht, depth| widht * depth))]
struct Size {
    width: i32,
    depth: i32,
}

#[derive(Embedded)]
#[tyr(computed(double: i32, get = || 2))]
struct Count(i32);

#[derive(Embedded)]
#[tyr(computed(name: String))]
struct Person {
    first: String,
}

fn main() {}
