# A fill-reducing order by approximate minimum degree (Amestoy, Davis and Duff, 1996).
#
# Eliminating a node joins its neighbors into a clique. Cliques are kept as lists of members, never as edges, and
# take the number of the node that made them. Nodes with the same neighbors are merged and leave together.

cdef struct Node:
    int start, cliques, length  # its links: `cliques` cliques, then plain neighbors, `length` in all
    int weight  # how many nodes it stands for; 0 once merged or eliminated
    int degree, before, after  # its place in the list of nodes of that degree
    int mark, follower, last_follower
    int digest, same_digest
    int first_member, members, clique_weight  # as a clique; the weight is 0 once another has absorbed it
    int outside  # the clique's weight outside the newest clique


cdef struct State:
    Node* nodes
    int* links
    int* members
    int* by_degree
    int* by_digest
    int* order
    int count, placed, members_used, members_room, stamp, lowest, digest_mask


cdef inline void enlist(State* s, int i, int degree) nogil:
    cdef Node* node = s.nodes + i
    node.degree, node.before, node.after = degree, -1, s.by_degree[degree]
    if node.after >= 0:
        s.nodes[node.after].before = i
    s.by_degree[degree] = i
    s.lowest = min(s.lowest, degree)


cdef inline void delist(State* s, int i) nogil:
    cdef Node* node = s.nodes + i
    if node.after >= 0:
        s.nodes[node.after].before = node.before
    if node.before >= 0:
        s.nodes[node.before].after = node.after
    else:
        s.by_degree[node.degree] = node.after


cdef inline void place(State* s, int i) nogil:
    s.nodes[i].weight = 0
    while i >= 0:
        s.order[s.placed] = i
        s.placed += 1
        i = s.nodes[i].follower


cdef void link_nodes(State* s, const int[:, ::1] pairs) nogil:
    """List each node's neighbors, once each. A pair with a negative index is left out."""
    cdef Py_ssize_t e
    cdef int i, j, k, kept, total = 0
    cdef Node* node
    for e in range(pairs.shape[0]):
        i, j = pairs[e, 0], pairs[e, 1]
        if i != j and i >= 0 and j >= 0:
            s.nodes[i].length += 1
            s.nodes[j].length += 1
    for i in range(s.count):
        total += s.nodes[i].length
        s.nodes[i].start = total
    for e in range(pairs.shape[0]):
        i, j = pairs[e, 0], pairs[e, 1]
        if i != j and i >= 0 and j >= 0:
            s.nodes[i].start -= 1
            s.nodes[j].start -= 1
            s.links[s.nodes[i].start], s.links[s.nodes[j].start] = j, i
    for i in range(s.count):
        node, kept = s.nodes + i, 0
        s.stamp += 1
        for k in range(node.start, node.start + node.length):
            j = s.links[k]
            if s.nodes[j].mark != s.stamp:
                s.nodes[j].mark = s.stamp
                s.links[node.start + kept] = j
                kept += 1
        node.length, node.weight, node.follower, node.last_follower = kept, 1, -1, i


cdef void drop_absorbed_cliques(State* s) nogil:
    cdef int k, m, used = 0
    cdef Node* clique
    for k in range(s.placed):
        clique = s.nodes + s.order[k]
        if clique.clique_weight > 0:
            for m in range(clique.members):
                s.members[used + m] = s.members[clique.first_member + m]
            clique.first_member = used
            used += clique.members
    s.members_used = used


cdef inline void recruit(State* s, int i) nogil:
    if s.nodes[i].weight > 0 and s.nodes[i].mark != s.stamp:
        s.nodes[i].mark = s.stamp
        s.members[s.members_used] = i
        s.members_used += 1
        delist(s, i)


cdef void form_clique(State* s, Node* pivot) nogil:
    """Gather and mark the pivot's neighbors, and weigh what their other cliques hold besides."""
    cdef int k, m
    cdef Node* clique
    cdef Node* node
    s.stamp += 1
    pivot.first_member = s.members_used
    for k in range(pivot.start, pivot.start + pivot.cliques):
        clique = s.nodes + s.links[k]
        if clique.clique_weight > 0:
            clique.clique_weight = 0
            for m in range(clique.first_member, clique.first_member + clique.members):
                recruit(s, s.members[m])
    for k in range(pivot.start + pivot.cliques, pivot.start + pivot.length):
        recruit(s, s.links[k])
    for m in range(pivot.first_member, s.members_used):
        node = s.nodes + s.members[m]
        for k in range(node.start, node.start + node.cliques):
            clique = s.nodes + s.links[k]
            if clique.mark != s.stamp:
                clique.mark, clique.outside = s.stamp, clique.clique_weight
            clique.outside -= node.weight


cdef void relink(State* s, int i, int pivot) nogil:
    """Replace the links of a member that the new clique covers, and bound its degree outside that clique."""
    cdef Node* node = s.nodes + i
    cdef int* links = s.links + node.start
    cdef Node* other
    cdef int k, cliques, kept = 0
    cdef long long degree = 0
    cdef unsigned int digest = 0
    for k in range(node.cliques):
        other = s.nodes + links[k]
        if other.clique_weight > 0 and other.outside > 0:
            degree += other.outside
            digest += links[k]
            links[kept] = links[k]
            kept += 1
        else:
            other.clique_weight = 0
    cliques = kept
    for k in range(node.cliques, node.length):
        other = s.nodes + links[k]
        if other.weight > 0 and other.mark != s.stamp:
            degree += other.weight
            digest += links[k]
            links[kept] = links[k]
            kept += 1
    if kept == 0:
        place(s, i)
        return
    # The pivot, or a clique that it absorbed, has just left this list, so there is room for one more.
    links[kept] = links[cliques]
    links[cliques] = pivot
    node.cliques, node.length, node.degree = cliques + 1, kept + 1, min(node.degree, degree)
    node.digest = digest & s.digest_mask
    node.same_digest = s.by_digest[node.digest]
    s.by_digest[node.digest] = i


cdef void merge_twins(State* s, int digest) nogil:
    cdef int k, j, i = s.by_digest[digest]
    cdef Node* node
    cdef Node* twin
    s.by_digest[digest] = -1
    while i >= 0:
        node = s.nodes + i
        i = j = node.same_digest
        if j < 0 or node.weight == 0:
            continue
        s.stamp += 1
        for k in range(node.start, node.start + node.length):
            s.nodes[s.links[k]].mark = s.stamp
        while j >= 0:
            twin = s.nodes + j
            if twin.weight > 0 and twin.length == node.length:
                for k in range(twin.start, twin.start + twin.length):
                    if s.nodes[s.links[k]].mark != s.stamp:
                        break
                else:
                    node.weight += twin.weight
                    twin.weight = 0
                    s.nodes[node.last_follower].follower = j
                    node.last_follower = twin.last_follower
            j = twin.same_digest


cdef void eliminate(State* s, int p) nogil:
    cdef Node* pivot = s.nodes + p
    cdef Node* node
    cdef int m, end, weight = 0
    if s.members_used + s.count > s.members_room:
        drop_absorbed_cliques(s)
    delist(s, p)
    place(s, p)
    form_clique(s, pivot)
    end = s.members_used
    for m in range(pivot.first_member, end):
        relink(s, s.members[m], p)
        weight += s.nodes[s.members[m]].weight
    for m in range(pivot.first_member, end):
        if s.nodes[s.members[m]].weight > 0:
            merge_twins(s, s.nodes[s.members[m]].digest)
    s.members_used = pivot.first_member
    for m in range(pivot.first_member, end):
        node = s.nodes + s.members[m]
        if node.weight > 0:
            enlist(s, s.members[m], min(node.degree + weight, s.count - s.placed) - node.weight)
            s.members[s.members_used] = s.members[m]
            s.members_used += 1
    pivot.members, pivot.clique_weight = s.members_used - pivot.first_member, weight


def minimum_degree(int count, const int[:, ::1] pairs, const int[::1] first):
    order = np.empty(count, np.intc)
    if count == 0:
        return order
    cdef int[::1] order_view = order
    cdef double[::1] nodes = populated(count * sizeof(Node) // sizeof(double))
    cdef int[::1] links = np.empty(2 * pairs.shape[0] + 1, np.intc)
    cdef int[::1] members = np.empty(3 * pairs.shape[0] + 2 * count, np.intc)
    cdef int[:, ::1] heads = np.full((2, count), -1, np.intc)
    cdef State s = State(
        <Node*> &nodes[0], &links[0], &members[0], &heads[0, 0], &heads[1, 0], &order_view[0],
        count, 0, 0, members.shape[0], 0, 0, (1 << (int(count).bit_length() - 1)) - 1,
    )
    cdef int i, end = count
    with nogil:
        memset(s.nodes, 0, count * sizeof(Node))
        link_nodes(&s, pairs)
        for i in range(count):
            # A hub would be scanned at nearly every step, only to come last anyway.
            if s.nodes[i].length > 16 + 10 * sqrt(count) and first.shape[0] == 0:
                end -= 1
                s.order[end], s.nodes[i].weight = i, 0
            else:
                enlist(&s, i, s.nodes[i].length)
        for i in range(first.shape[0]):
            if s.nodes[first[i]].weight > 0:
                eliminate(&s, first[i])
        while s.placed < end:
            while s.by_degree[s.lowest] < 0:
                s.lowest += 1
            eliminate(&s, s.by_degree[s.lowest])
    return order
