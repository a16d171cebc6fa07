# Interpreter threads with a queue, shared variables and a semaphore; then a fork.
use strict;
use warnings;
use threads;
use threads::shared;
use Thread::Queue;
use Thread::Semaphore;

my $jobs = Thread::Queue->new;
my $turns = Thread::Semaphore->new(2);
my %sums :shared;

sub work {
	while (defined(my $job = $jobs->dequeue)) {
		$turns->down;
		{
			lock %sums;
			$sums{$job % 10} += length sprintf '%g', $job / 7;
		}
		$turns->up;
	}
}

my @workers = map { threads->create(\&work) } 1 .. 4;
$jobs->enqueue($_) for 1 .. 20000;
$jobs->end;
print `echo forked`;
$_->join for @workers;
print "$_ $sums{$_}\n" for sort keys %sums;
