//! Prints how many lines and words its input has.

use std::io;

fn main() -> io::Result<()> {
    let text = io::read_to_string(io::stdin())?;
    println!("{} lines, {} words", text.lines().count(), text.split_whitespace().count());
    Ok(())
}
