import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.Callable;
import java.util.concurrent.CyclicBarrier;
import java.util.concurrent.Executors;

/** Many threads on monitors, a queue and a barrier, with garbage to collect and code to compile. */
public class Threads {
    static final int THREADS = 100, ROUNDS = 300;
    static final ArrayBlockingQueue<long[]> queue = new ArrayBlockingQueue<>(THREADS);
    static final CyclicBarrier barrier = new CyclicBarrier(THREADS, System::gc);
    static long total;

    static Void work() throws Exception {
        for (int round = 0; round < ROUNDS; round++) {
            long[] block = new long[2000];
            block[0] = round;
            queue.put(block);
            long taken = queue.take()[0];
            synchronized (Threads.class) {
                total += taken;
            }
            if (round % 100 == 0)
                barrier.await();
        }
        return null;
    }

    public static void main(String[] arguments) throws Exception {
        var pool = Executors.newFixedThreadPool(THREADS);
        List<Callable<Void>> jobs = new ArrayList<>();
        for (int i = 0; i < THREADS; i++)
            jobs.add(Threads::work);
        for (var result : pool.invokeAll(jobs))
            result.get();
        pool.shutdown();
        System.out.println(total + " " + new ProcessBuilder("true").start().waitFor());
    }
}
