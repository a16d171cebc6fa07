package main

import (
	"fmt"
	"sync"
	"time"
)

var total sync.Mutex

//go:noinline
func relock() {
	total.Lock()
	total.Lock()
}

//go:noinline
func receive(jobs chan int) {
	<-jobs
}

func main() {
	go relock()
	go receive(make(chan int))
	go receive(make(chan int))
	fmt.Println("ready")
	time.Sleep(time.Hour)
}
