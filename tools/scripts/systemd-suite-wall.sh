# shellcheck shell=dash
# acms-wall.service on a virtual graphics card, as the host sees its screen.

screen() {
    local checksum
    echo "dump the screen" >&2
    read -r checksum
    echo "$checksum"
}

# Two dumps have a picture, and not the same.
is_moving() {
    local first second
    first=$(screen) && sleep 0.5 && second=$(screen)
    [ "$first" != blank ] && [ "$second" != blank ] && [ "$first" != "$second" ]
}

is_new_and_moving() {
    [ "$(property acms-wall InvocationID)" != "$old_wall" ] && systemctl is-active --quiet acms-wall && is_moving
}

# comes_back SIGNAL PROGRAM
comes_back() {
    local since
    old_wall=$(property acms-wall InvocationID) since=$(uptime_now)
    killall "-$1" "$2" && eventually is_new_and_moving && echo "it was back in $((($(uptime_now) - since) / 100)) s"
}

has_tried_again() {
    [ "$(property acms-wall NRestarts)" -ge 2 ]
}

runs_as_its_user() {
    [ "$(stat -c %U "/proc/$(pidof acms-play)")" = acms-wall ]
}

is_scheduled() {
    acmsd status | grep -q "jobs.* $(pidof acms-play) "
}

# as_viewer COMMAND
as_viewer() {
    su viewer -c "$1" >/dev/null 2>&1
}

is_private() {
    as_viewer true && ! as_viewer 'cat /etc/acms/wall.toml' && ! as_viewer 'acms-ctl quit'
}

has_title() {
    grep -qs "$1" /run/acms-wall/stats.json
}

# As an editor that writes a new file does.
follows_an_edit() {
    sed 's/Put your cameras/Saved/' /etc/acms/wall.toml >/etc/acms/new && chmod 640 /etc/acms/new &&
        mv /etc/acms/new /etc/acms/wall.toml && eventually has_title Saved
}

upgrades() {
    old_wall=$(property acms-wall InvocationID)
    /DEBIAN/postinst configure && eventually is_new_and_moving && eventually has_title Saved
}

is_wall_off() {
    ! systemctl is-active --quiet acms-wall && ! systemctl is-enabled --quiet acms-wall
}

stty -echo
check "the package installs" /DEBIAN/postinst configure
check "that leaves the wall off" is_wall_off
check "the wall is enabled" systemctl enable --quiet acms-wall
check "the machine goes on to the end of its boot" systemctl start --no-block multi-user.target
check "without a graphics card, the wall keeps trying" eventually has_tried_again
for module in /kernel/*; do insmod "$module"; done
check "with one, the wall moves" eventually is_new_and_moving
check "it runs as a user of its own" runs_as_its_user
check "acmsd schedules it" eventually is_scheduled
check "root can steer it" acms-ctl enlarge life
check "others can neither steer it nor read its file" is_private
check "it follows its file" follows_an_edit
check "it comes back after a crash" comes_back KILL acms-play
check "it comes back after a hang" comes_back STOP acms-play
check "it comes back after the compositor hangs" comes_back STOP cage
check "an upgrade restarts it, and keeps its file" upgrades
check "the package is removed" /DEBIAN/prerm remove
check "that turns the wall off" is_wall_off
