// Go programs that hang, or only seem to: subject SCENE [MILLISECONDS]
package main

import (
	"os"
	"os/exec"
	"time"
)

func waitBeforeRead() {
	head := exec.Command("head", "-c", "4000000", "/dev/zero")
	head.StdoutPipe()
	head.Run()
}

func slowTimer() {
	patience, _ := time.ParseDuration(os.Args[2] + "ms")
	<-time.After(patience)
}

func main() {
	if os.Args[1] == "wait_before_read" {
		waitBeforeRead()
	} else {
		slowTimer()
	}
}
