-- A Wireshark dissector for LISP-GPE (RFC 9305) and the shims that lispgped knows.
-- Packets without the P bit are left to Wireshark's own LISP dissector.

local gpe = Proto("lispgpe", "LISP Generic Protocol Extension")

local RFC9305, DRAFT12, DRAFT07, LEWIS02 = 1, 2, 3, 4
gpe.prefs.dialect = Pref.enum("Dialect", RFC9305, "How to read a header with the P bit", {
    { 1, "rfc9305", RFC9305 }, { 2, "draft-12", DRAFT12 }, { 3, "draft-07", DRAFT07 },
    { 4, "draft-lewis-02", LEWIS02 },
}, false)

local DATA_PORT, HEADER_SIZE, SHIM_HEADER_SIZE, FIRST_SHIM = 4341, 8, 4, 0x80
local ether_types = { 0x0800, 0x86dd, 0x6558, 0x894f }
local protocols = { [0] = "Reserved", "IPv4", "IPv6", "Ethernet", "NSH" }
for number = 5, 0xff do
    protocols[number] = number >= FIRST_SHIM and "Shim" or number >= 0x7e and "Experimental" or "Unassigned"
end

local function flag(name, title, mask)
    return ProtoField.bool("lispgpe." .. name, title, 8, nil, mask)
end

local field = {
    flags = ProtoField.uint8("lispgpe.flags", "Flags", base.HEX),
    n = flag("flags.n", "N, nonce", 0x80),
    l = flag("flags.l", "L, locator status", 0x40),
    e = flag("flags.e", "E, echo request", 0x20),
    v = flag("flags.v", "V, map versions", 0x10),
    i = flag("flags.i", "I, instance ID", 0x08),
    p = flag("flags.p", "P, next protocol", 0x04),
    oam = flag("flags.oam", "O, OAM", 0x01),
    key_id = ProtoField.uint8("lispgpe.key_id", "KK, key ID", base.DEC, nil, 0x03),
    version = ProtoField.uint8("lispgpe.version", "Version", base.DEC, nil, 0xc0),
    nonce = ProtoField.uint24("lispgpe.nonce", "Nonce", base.HEX),
    echo_request = flag("echo_request", "Echo request", 0x20),
    source_version = ProtoField.uint16("lispgpe.source_map_version", "Source map version"),
    destination_version = ProtoField.uint16("lispgpe.destination_map_version", "Destination map version"),
    next_protocol = ProtoField.uint8("lispgpe.next_protocol", "Next protocol", base.HEX, protocols),
    iid = ProtoField.uint24("lispgpe.iid", "Instance ID"),
    locator_status = ProtoField.uint32("lispgpe.locator_status", "Locator status bits", base.HEX),
    shim = ProtoField.uint8("lispgpe.shim", "Shim", base.HEX),
    shim_type = ProtoField.uint8("lispgpe.shim.type", "Type"),
    shim_length = ProtoField.uint8("lispgpe.shim.length", "Length, in 4-octet words"),
    shim_data = ProtoField.bytes("lispgpe.shim.data", "Data"),
    source_group = ProtoField.uint16("lispgpe.group.source", "Source group"),
    destination_group = ProtoField.uint16("lispgpe.group.destination", "Destination group"),
    applied = flag("group.policy_applied", "Policy applied", 0x80),
    namespace = ProtoField.uint16("lispgpe.ioam.namespace", "IOAM namespace"),
    sequence = ProtoField.uint64("lispgpe.ioam.sequence", "Sequence number"),
    seconds = ProtoField.uint32("lispgpe.ioam.seconds", "Seconds"),
    fraction = ProtoField.uint32("lispgpe.ioam.fraction", "Fraction of a second"),
}
gpe.fields = field

local malformed = ProtoExpert.new("lispgpe.malformed", "Malformed", expert.group.MALFORMED, expert.severity.ERROR)
local unread = ProtoExpert.new("lispgpe.unread", "Not dissected", expert.group.UNDECODED, expert.severity.NOTE)
gpe.experts = { malformed, unread }

-- Bits count from the high one of the first octet.
local function is_set(octets, bit)
    return octets:bitfield(bit, 1) == 1
end

-- Tells a damaged packet from one that the capture cut short.
local function has(tvb, tree, size, what)
    if size <= tvb:len() then return true end
    if size <= tvb:reported_len() then
        tree:add_proto_expert_info(unread, "The capture ends inside " .. what)
    else
        tree:add_proto_expert_info(malformed, "The packet ends inside " .. what)
    end
    return false
end

local function add_nonce(tree, flags, nonce)
    tree:add(field.nonce, nonce)
    tree:add(field.echo_request, flags)
end

local function add_map_versions(tree, both)
    local bits = both:len() * 4
    tree:add(field.source_version, both, both:bitfield(0, bits))
    tree:add(field.destination_version, both, both:bitfield(bits, bits))
end

-- No shim has an assigned protocol, so each is known by its usual one, its Type and its size.
-- Each of these returns a summary, or nothing if the shim is not of its kind.

-- The edge-to-edge option of RFC 9197 section 4.6.
local function add_ioam(tree, protocol, kind, data)
    if kind ~= 3 or (protocol ~= 0x81 and data:len() ~= 20) then return end
    local flags = data:len() >= 4 and data:range(2, 1)
    local parts, size = {}, 4
    for bit, part in ipairs({ { "sequence", 8 }, { "sequence", 4 }, { "seconds", 4 }, { "fraction", 4 } }) do
        if flags and is_set(flags, bit - 1) then
            table.insert(parts, { name = part[1], at = size, size = part[2] })
            size = size + part[2]
        end
    end
    if size > data:len() or (is_set(flags, 0) and is_set(flags, 1)) then
        if protocol == 0x81 then
            tree:add_proto_expert_info(malformed, "The IOAM option's flags do not agree with its fields")
        end
        return
    end
    tree:add(field.namespace, data:range(0, 2))
    for _, part in ipairs(parts) do
        tree:add(field[part.name], data:range(part.at, part.size))
    end
    return "IOAM edge-to-edge"
end

-- draft-lemon-vxlan-lisp-gpe-gbp-02 section 3.
local function add_group(tree, protocol, kind, data)
    if protocol ~= 0x80 or kind > 1 or data:len() ~= 4 or data:bitfield(6, 2) ~= 0 then return end
    tree:add(field.applied, data:range(0, 1))
    tree:add(kind == 0 and field.source_group or field.destination_group, data:range(2, 2))
    return (kind == 0 and "source group " or "destination group ") .. data:range(2, 2):uint()
end

-- lispgped's own shim for the nonce and the map versions.
local function add_signals(tree, protocol, kind, data)
    if protocol < 0xfe or kind ~= 0x53 or data:len() ~= 8 then return end
    if is_set(data, 0) then add_nonce(tree, data:range(0, 1), data:range(1, 3)) end
    if is_set(data, 3) then add_map_versions(tree, data:range(5, 3)) end
    return "signals"
end

-- Returns the next protocol and where it starts, or nothing if the shim is not whole.
local function add_shim(tvb, parent, protocol, at)
    if not has(tvb, parent, at + SHIM_HEADER_SIZE, "a shim") then return end
    local size = SHIM_HEADER_SIZE + 4 * tvb(at + 1, 1):uint()
    if not has(tvb, parent, at + size, "a shim") then return end
    local tree, kind = parent:add(field.shim, tvb(at, size), protocol), tvb(at, 1):uint()
    tree:add(field.shim_type, tvb(at, 1))
    tree:add(field.shim_length, tvb(at + 1, 1))
    tree:add(field.next_protocol, tvb(at + 3, 1))
    local data = size > SHIM_HEADER_SIZE and tvb(at + SHIM_HEADER_SIZE, size - SHIM_HEADER_SIZE) or tvb(at, 0)
    local summary = add_ioam(tree, protocol, kind, data) or add_group(tree, protocol, kind, data)
        or add_signals(tree, protocol, kind, data)
    if not summary and data:len() > 0 then tree:add(field.shim_data, data) end
    tree:append_text(", " .. (summary or "type " .. kind))
    return tvb(at + 3, 1):uint(), at + size
end

-- Returns whether what follows can be read.
local function add_header(tvb, tree, dialect)
    local flags = tvb(0, 1)
    local bits = tree:add(field.flags, flags)
    for _, name in ipairs({ "n", "l", "e", "v", "i", "p", dialect == LEWIS02 and "oam" or "key_id" }) do
        bits:add(field[name], flags)
    end
    if dialect == LEWIS02 then
        tree:add(field.version, tvb(1, 1))
    elseif dialect == DRAFT07 and is_set(flags, 0) then
        add_nonce(tree, flags, tvb(1, 2))
    elseif dialect == DRAFT07 and is_set(flags, 3) then
        add_map_versions(tree, tvb(1, 2))
    end
    tree:add(field.next_protocol, tvb(3, 1))
    local has_iid = is_set(flags, 4)
    if has_iid then
        tree:add(field.iid, tvb(4, 3))
        tree:append_text(", IID " .. tvb(4, 3):uint())
    end
    if is_set(flags, 1) and dialect ~= DRAFT12 then
        tree:add(field.locator_status, has_iid and tvb(7, 1) or tvb(4, 4))
    end
    if dialect == LEWIS02 and tvb(1, 1):bitfield(0, 2) ~= 0 then
        tree:add_proto_expert_info(malformed, "The version is unknown")
    elseif dialect ~= LEWIS02 and flags:bitfield(6, 2) ~= 0 then
        tree:add_proto_expert_info(unread, "The payload is encrypted (RFC 8061)")
    else
        return true
    end
end

local ports = DissectorTable.get("udp.port")
local plain_lisp = ports:get_dissector(DATA_PORT) or Dissector.get("data")

function gpe.dissector(tvb, packet, root)
    if tvb:len() == 0 or not is_set(tvb(0, 1), 5) then
        return plain_lisp:call(tvb, packet, root)
    end
    packet.cols.protocol = "LISP-GPE"
    local tree = root:add(gpe, tvb())
    if not has(tvb, tree, HEADER_SIZE, "the header") or not add_header(tvb, tree, gpe.prefs.dialect) then return end
    local protocol, at = tvb(3, 1):uint(), HEADER_SIZE
    while protocol >= FIRST_SHIM do
        protocol, at = add_shim(tvb, tree, protocol, at)
        if not protocol then return end
    end
    tree:set_len(at)
    if protocol == 0 and tvb:reported_len() == HEADER_SIZE then
        packet.cols.info = "Keepalive"
    elseif not ether_types[protocol] then
        tree:add_proto_expert_info(unread, "The next protocol is " .. protocols[protocol]:lower())
    elseif has(tvb, tree, at + 1, "the payload") then
        -- An inner dissector marks its own faults, which Lua would report again as ours.
        local inner = DissectorTable.get("ethertype"):get_dissector(ether_types[protocol])
        pcall(inner.call, inner, tvb(at):tvb(), packet, root)
    end
end

ports:add(DATA_PORT, gpe)
