# A binary heap, least cost first. The caller counts its size.

cdef struct Entry:
    double cost
    int item, parent


cdef inline void push(Entry* heap, Py_ssize_t size, Entry entry) nogil:
    while size and heap[(size - 1) // 2].cost > entry.cost:
        heap[size] = heap[(size - 1) // 2]
        size = (size - 1) // 2
    heap[size] = entry


cdef inline void replace_least(Entry* heap, Py_ssize_t size, Entry entry) nogil:
    cdef Py_ssize_t place = 0, child = 1
    while child < size:
        child += heap[min(child + 1, size - 1)].cost < heap[child].cost
        if entry.cost <= heap[child].cost:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = entry


cdef inline Entry pop(Entry* heap, Py_ssize_t size) nogil:
    cdef Entry least = heap[0]
    replace_least(heap, size - 1, heap[size - 1])
    return least
