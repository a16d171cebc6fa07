// Worker threads that share memory, libuv's thread pool, the collector and a child process.
const { Worker, isMainThread, parentPort, workerData } = require('worker_threads');
const { promisify } = require('util');
const childProcess = require('child_process');
const crypto = require('crypto');
const events = require('events');
const zlib = require('zlib');

async function work(counter) {
  const hash = crypto.createHash('sha256');
  for (let i = 0; i < 100; i++) {
    const garbage = Array.from({ length: 3000 }, (_, j) => ({ i, j }));
    const packed = await promisify(zlib.gzip)(JSON.stringify(garbage));
    hash.update(await promisify(crypto.pbkdf2)(packed, 'salt', 100, 32, 'sha256'));
    Atomics.add(counter, 0, 1);
    Atomics.wait(counter, 1, 0, 1);
  }
  parentPort.postMessage(hash.digest('hex'));
}

async function main() {
  const counter = new Int32Array(new SharedArrayBuffer(8));
  const workers = Array.from({ length: 4 }, () => new Worker(__filename, { workerData: counter }));
  const child = childProcess.execFileSync('echo', ['forked']).toString();
  const digests = await Promise.all(workers.map((worker) => events.once(worker, 'message')));
  console.log(child, counter[0], digests);
}

if (isMainThread) main();
else work(workerData);
