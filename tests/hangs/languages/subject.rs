// Rust programs that hang, or only seem to: subject SCENE [MILLISECONDS]
use std::process::{Command, Stdio};
use std::sync::{mpsc, Mutex};
use std::{env, thread, time};

fn sender_never_dropped() {
    let (sender, receiver) = mpsc::channel();
    let copy = sender.clone();
    thread::spawn(move || copy.send(1));
    for _ in receiver {}
}

fn guard_still_in_scope() {
    let totals = Mutex::new(Some(1));
    if let Some(total) = *totals.lock().unwrap() {
        *totals.lock().unwrap() = Some(total + 1);
    };
}

fn wait_before_read() {
    let mut head = Command::new("head");
    head.args(["-c", "4000000", "/dev/zero"]).stdout(Stdio::piped());
    head.spawn().unwrap().wait().unwrap();
}

fn slow_sender(patience: u64) {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || {
        thread::sleep(time::Duration::from_millis(patience));
        sender.send(1)
    });
    receiver.recv().unwrap();
}

fn main() {
    let words: Vec<String> = env::args().collect();
    match words[1].as_str() {
        "sender_never_dropped" => sender_never_dropped(),
        "guard_still_in_scope" => guard_still_in_scope(),
        "wait_before_read" => wait_before_read(),
        _ => slow_sender(words[2].parse().unwrap()),
    }
}
