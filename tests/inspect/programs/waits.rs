use std::sync::{mpsc, Condvar, Mutex, Once, RwLock};
use std::thread;

static TOTAL: Mutex<i32> = Mutex::new(0);
static TABLE: RwLock<i32> = RwLock::new(0);
static CHANGED: Condvar = Condvar::new();
static GUARDED: Mutex<i32> = Mutex::new(0);
static SET_UP: Once = Once::new();

fn main() {
    let _total = TOTAL.lock().unwrap();
    let _table = TABLE.write().unwrap();
    let (_sender, receiver) = mpsc::channel::<i32>();
    thread::spawn(|| drop(TOTAL.lock()));
    thread::spawn(|| drop(TABLE.read()));
    thread::spawn(|| drop(CHANGED.wait_while(GUARDED.lock().unwrap(), |_| true)));
    thread::spawn(|| SET_UP.call_once(|| SET_UP.call_once(|| {})));
    let reader = thread::spawn(move || receiver.recv().unwrap());
    println!("ready");
    reader.join().unwrap();
}
