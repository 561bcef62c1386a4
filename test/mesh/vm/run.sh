#!/usr/bin/env bash
# Runs guest.py in a virtual machine that has Linux's own Wi-Fi stack and four virtual radios.
#
#   run.sh PYTHON [ARGUMENTS OF PYTEST]
#
# The guest has no other network device, and sees this computer's files read-only. KERNEL_DEB names
# a kernel package; the default is Debian's present one.
set -euo pipefail
export PATH=$PATH:/usr/sbin:/sbin
here=$(dirname "$(realpath "$0")") python=$(realpath -s "$1")
for tool in qemu-system-x86_64 busybox cpio depmod iw wpa_supplicant babeld iperf3 ping udevadm; do
  command -v "$tool" >/dev/null && [[ -e /lib/firmware/regulatory.db ]] && continue
  echo "$tool is missing; run apt install qemu-system-x86 busybox-static cpio kmod iw" \
    "wireless-regdb wpasupplicant babeld iperf3 iputils-ping iproute2 procps systemd udev"
  exit 1
done
work=$(mktemp -d) && trap 'rm -rf "$work"' EXIT && cd "$work"
mkdir -p job kernel initrd/{host,firmware}

for mode in 802.11s ibss; do
  for key in right wrong; do
    "$(dirname "$python")/shadow-price-nav" mesh "$here/fleet.yaml" --country DE --channel 36 \
      --mode $mode --domain 0 --rmw rmw_fastrtps_cpp --user robot \
      --setup "$(dirname "$python")/activate" --out "job/$mode-$key" >/dev/null
  done
done

if [[ -z ${KERNEL_DEB:-} ]]; then
  apt-get download -qq "$(apt-cache depends linux-image-amd64 | grep -om1 'linux-image-[0-9].*')"
fi
dpkg-deb -x "${KERNEL_DEB:-$(echo linux-image-*.deb)}" kernel
[[ -e kernel/lib ]] || ln -s usr/lib kernel/lib
release=$(ls kernel/lib/modules) && depmod -b kernel "$release"

# The first stage only mounts this computer's files. The second loads all other modules from there.
cp "$(command -v busybox)" initrd && cp -L /lib/firmware/regulatory.db{,.p7s} initrd/firmware
modules=$(modprobe -d kernel -S "$release" -a -D virtio_pci 9pnet_virtio 9p | awk '/^insmod/ {print $2}')
echo '#!/busybox sh' >initrd/init && chmod +x initrd/init
for module in $modules; do
  xz -dcf "$module" >"initrd/${module##*/}.raw"
  echo "/busybox insmod /${module##*/}.raw 2>&-" >>initrd/init
done
cat >>initrd/init <<FIRST
/busybox mount -t 9p -o ro,cache=loose,msize=512000 host /host
for folder in proc:proc sysfs:sys devtmpfs:dev tmpfs:run; do
  /busybox mount -t \${folder%:*} none /host/\${folder#*:}
done
/busybox chroot /host /bin/bash $work/second
/busybox poweroff -f
FIRST
cat >second <<SECOND
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
mkdir /dev/shm /run/job && cp -r $work/job /run
modprobe -d $work/kernel -a sha512_generic ctr drbg ccm gcm cmac ghash_generic sch_htb cls_u32
modprobe -d $work/kernel mac80211_hwsim radios=4
for n in 0 1 2 3; do
  ip netns add host\$n && iw phy phy\$n set netns name host\$n
  ip -n host\$n link set wlan\$n name wlan0
done
cd /run/job && mount -t tmpfs none /tmp
PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $python -B -m pytest --noconftest -p no:cacheprovider \\
  --tb=short --color=no $here/guest.py $(printf '%q ' "${@:2}" -v) && echo "The guest's tests have passed."
SECOND
(cd initrd && find . | cpio --create --format newc --quiet) >initrd.cpio
timeout 2400 qemu-system-x86_64 -accel tcg -cpu max -smp 2 -m 3G -nic none -display none -serial stdio \
  -no-reboot -kernel "kernel/boot/vmlinuz-$release" -initrd initrd.cpio \
  -virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap \
  -append "console=ttyS0 quiet panic=-1 cryptomgr.notests firmware_class.path=/firmware" \
  </dev/null | tee log
grep -q "The guest's tests have passed" log
