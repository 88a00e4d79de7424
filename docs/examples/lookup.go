// Looks products up in its own process, through libphfd. Run it with: go run lookup.go FILE.phf KEY...
//
// Ask for many keys at once, since each call into C has a cost. One goroutine at a time may use a handle,
// and phfd_dup makes another.
package main

// #cgo pkg-config: phfd
// #include <phfd.h>
// #include <stdlib.h>
import "C"

import (
	"errors"
	"fmt"
	"log"
	"os"
	"unsafe"
)

// getMany leaves the misses out of its result.
func getMany(table *C.struct_phfd_table, keys []string) (map[string]string, error) {
	asked := make([]C.struct_phfd_key, len(keys)+1)
	values := make([]C.struct_phfd_value, len(keys)+1)
	results := make([]C.int, len(keys)+1)
	for i, key := range keys {
		asked[i] = C.struct_phfd_key{data: C.CString(key), len: C.size_t(len(key))}
		defer C.free(unsafe.Pointer(asked[i].data))
	}
	if C.phfd_get_many(table, &asked[0], C.size_t(len(keys)), &values[0], &results[0]) != 0 {
		return nil, errors.New(C.GoString(C.phfd_message(table)))
	}
	found := map[string]string{}
	for i, key := range keys {
		if results[i] == C.PHFD_FOUND {
			found[key] = C.GoStringN(values[i].data, C.int(values[i].len))
		}
	}
	return found, nil
}

func main() {
	var failure C.struct_phfd_error
	products := C.phfd_open(C.CString(os.Args[1]), 0, &failure)
	if products == nil {
		log.Fatal(C.GoString(&failure.message[0]))
	}
	prices := C.phfd_field(products, C.CString("price"))
	if prices == nil {
		log.Fatal(C.GoString(C.phfd_message(products)))
	}
	found, err := getMany(prices, os.Args[2:])
	if err != nil {
		log.Fatal(err)
	}
	for _, key := range os.Args[2:] {
		price, ok := found[key]
		if !ok {
			price = "-"
		}
		fmt.Println(key, price)
	}
}
