// A web service that tells the time in any zone, as in /Europe/Amsterdam.
package main

import (
	"fmt"
	"log"
	"net/http"
	"time"
)

func main() {
	http.HandleFunc("GET /{zone...}", func(response http.ResponseWriter, request *http.Request) {
		zone, err := time.LoadLocation(request.PathValue("zone"))
		if err != nil {
			http.Error(response, err.Error(), http.StatusNotFound)
			return
		}
		fmt.Fprintln(response, time.Now().In(zone).Format("15:04 MST"))
	})
	log.Fatal(http.ListenAndServe(":8080", nil))
}
